import type { Destination, Message } from '@refit/bus';
import { type Event, escapeWord, notificationOf, type Result } from '@refit/messages';
import { printNotification } from '@refit/model';

export type Publication = readonly [to: Destination, message: Message];

const KEY_BYTES = 255;
/** Half of what a broker takes by default. */
const RESULT_BYTES = 8 * 2 ** 20;
const PROBLEMS_KEPT = 100;

export const asJson = (event: Event): string => JSON.stringify(event);
export const asXml = ({ eventTime, escEvent }: Event): string =>
  printNotification(eventTime, notificationOf(escEvent));

export function eventPublications(event: Event): Publication[] {
  const {
    status,
    tenant,
    depname,
    event: { type },
  } = event.escEvent;
  const key = routingKey(`${type}.${status}`, tenant, depname);
  const about = { messageId: event.id, correlationId: event.requestId, type };
  return [
    [
      { topic: 'events', key },
      { ...about, contentType: 'application/json', body: Buffer.from(asJson(event)) },
    ],
    [
      { topic: 'events.xml', key },
      { ...about, contentType: 'application/xml', body: Buffer.from(asXml(event)) },
    ],
  ];
}

export function resultMessage(result: Result): Message {
  return { messageId: result.id, contentType: 'application/json', body: encode(result) };
}

export function resultTopic({ status, deployments: [only, another] }: Result): Destination {
  return { topic: 'results', key: only && !another ? routingKey(status, only.tenant, only.name) : status };
}

/**
 * AMQP limits a key's length. If the names are too long, each is cut to no less than half the room, so that bindings
 * still find all the key's words.
 */
function routingKey(head: string, tenant: string, name: string): string {
  const room = KEY_BYTES - head.length - 2;
  const first = fit(tenant, Math.max(room >> 1, room - Buffer.byteLength(escapeWord(name))));
  return `${head}.${first}.${fit(name, room - Buffer.byteLength(first))}`;
}

/** Never cuts inside a character or an escape. */
function fit(text: string, bytes: number): string {
  let word = escapeWord(text);
  for (const characters = [...text]; Buffer.byteLength(word) > bytes; ) {
    word = word.slice(0, -escapeWord(characters.pop() ?? '').length);
  }
  return word;
}

/** A Result that no broker would take goes without its long lists: its status must still arrive. */
function encode(result: Result): Buffer {
  const whole = Buffer.from(JSON.stringify(result));
  if (whole.length <= RESULT_BYTES) return whole;
  const message = 'This Result is too large for a message, so its lists are cut. Read it whole by HTTP.';
  const abridged: Result = {
    ...result,
    problems: result.problems.slice(0, PROBLEMS_KEPT),
    warnings: [{ path: '/', code: 'too-big', message }],
    changes: [],
    steps: [],
    events: [],
  };
  return Buffer.from(JSON.stringify(abridged));
}
