import {
  deadQueue,
  eventSchema,
  type Queue,
  REQUEST_EXCHANGE,
  requestOptionsSchema,
  requestQueue,
  resultSchema,
  type Topic,
} from '@refit/messages';
import { JSON_TYPE, XML_TYPE } from '../http/route.ts';
import { REQUEST_CONTENT } from '../v1/requests.ts';
import { Schemas } from './schemas.ts';

const EVENT_KEY = {
  type: "The event's type",
  status: 'SUCCESS or FAILURE',
  tenant: 'With `.`, `*`, `#` and `%` percent-encoded',
  deployment: 'Encoded as the tenant is',
};
const RESULT_KEY = {
  key: '`STATUS.tenant.deployment`, or `STATUS` unless the request is for one deployment',
};

const ref = (path: string): { $ref: string } => ({ $ref: `#/${path}` });
const messagesNamed = (...names: string[]): object =>
  Object.fromEntries(names.map((name) => [name, ref(`components/messages/${name}`)]));

export function asyncApi(namespace: string): object {
  const schemas = new Schemas('draft-7');
  const queue = ({ name }: Queue, description: string): object => ({
    address: `${namespace}.${name}`,
    description,
    messages: messagesNamed('xmlRequest', 'jsonRequest'),
    bindings: { amqp: { is: 'queue', queue: { name: `${namespace}.${name}`, durable: true } } },
  });
  const topic = (name: Topic, message: string, key: Record<string, string>): object => ({
    address: Object.keys(key)
      .map((word) => `{${word}}`)
      .join('.'),
    parameters: Object.fromEntries(Object.entries(key).map(([word, description]) => [word, { description }])),
    messages: messagesNamed(message),
    bindings: {
      amqp: { is: 'routingKey', exchange: { name: `${namespace}.${name}`, type: 'topic', durable: true } },
    },
  });
  const sending = (channel: string, summary: string): object => ({
    action: 'send',
    channel: ref(`channels/${channel}`),
    summary,
  });
  const request = (contentType: keyof typeof REQUEST_CONTENT): object => ({
    contentType,
    summary: 'The messageId is the idempotency key, and the options go in headers',
    headers: schemas.taken(requestOptionsSchema),
    payload: { description: REQUEST_CONTENT[contentType] },
  });

  return {
    asyncapi: '3.0.0',
    info: { title: 'Refit', version: '1', description: "Refit's queues and topics, on AMQP 0-9-1." },
    channels: {
      requests: queue(
        requestQueue,
        `Requests for one deployment run in the order that this queue got them. Publish to the exchange ${namespace}.${REQUEST_EXCHANGE} or the default one, with the queue's name as the key`,
      ),
      dead: queue(deadQueue, 'What could not be handled, with the reason in its headers'),
      replies: {
        address: null,
        description: "The queue that a request's replyTo names",
        messages: messagesNamed('result'),
      },
      events: topic('events', 'event', EVENT_KEY),
      xmlEvents: topic('events.xml', 'notification', EVENT_KEY),
      results: topic('results', 'result', RESULT_KEY),
    },
    operations: {
      takeRequest: {
        action: 'receive',
        channel: ref('channels/requests'),
        summary: 'Deploy, update, undeploy or act. The final Result goes to replyTo, with the correlationId',
        reply: { channel: ref('channels/replies') },
      },
      sendEvent: sending('events', "Each deployment's events, in order and at least once"),
      sendNotification: sending('xmlEvents', "The same events, as ESC's notifications"),
      sendResult: sending('results', 'Every final Result'),
      park: sending('dead', 'Set a message aside'),
    },
    components: {
      messages: {
        xmlRequest: request(XML_TYPE),
        jsonRequest: request(JSON_TYPE),
        event: { contentType: JSON_TYPE, payload: schemas.sent(eventSchema, 'Event') },
        notification: {
          contentType: XML_TYPE,
          payload: { type: 'string', description: 'An RFC 5277 notification that holds an escEvent' },
        },
        result: { contentType: JSON_TYPE, payload: schemas.sent(resultSchema, 'Result') },
      },
      schemas: schemas.components(),
    },
  };
}
