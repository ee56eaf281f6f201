import { serialize } from 'node:v8';
import { deadQueue, feedbackQueue, powerQueue, requestQueue, stepQueue } from '@refit/messages';
import { type Destination, type Message, Unsendable } from './bus.ts';

/**
 * A message is parked once its consumers have died this many times while they held it. Prefetched messages are counted
 * along with the one to blame, so this is well above RabbitMQ 4's default of 20.
 */
export const DELIVERY_LIMIT = 100;
export const OVER_DELIVERY_LIMIT = `It was delivered more than ${DELIVERY_LIMIT} times, and never acknowledged.`;

/** Past either bound the oldest go. Refusing new ones instead would let a flood of bad requests stop the good ones. */
export const MOST_PARKED = { messages: 10_000, bytes: 256 * 2 ** 20 };

const MOST_NAME_BYTES = 255;
const MOST_HEADER_BYTES = 32 * 2 ** 10;
/** RabbitMQ 4's default. */
const MOST_BODY_BYTES = 16 * 2 ** 20;

/** AMQP's short strings. */
export const TEXT_PROPERTIES = [
  'contentType',
  'contentEncoding',
  'type',
  'appId',
  'messageId',
  'correlationId',
  'replyTo',
  'userId',
] as const;

/** RabbitMQ sends copies to the queues that these headers name. */
export const ROUTING_HEADERS = ['CC', 'BCC'];

/** RabbitMQ's direct reply-to: an answer comes back on the channel that asked, through no queue. */
export const DIRECT_REPLY = 'amq.rabbitmq.reply-to';

export const isDirectReply = (address: string): boolean => address.startsWith(`${DIRECT_REPLY}.`);

/** Whether the broker chose this reply address. Nobody can guess another client's. */
export const isBrokerNamed = (address: string): boolean =>
  address.startsWith('amq.gen-') || isDirectReply(address);

const prefixOf = (name: string): string | undefined => name.split('.', 1)[0];
const OWN_PREFIXES = new Set(
  [requestQueue, deadQueue, feedbackQueue, stepQueue(''), powerQueue('')].map(({ name }) => prefixOf(name)),
);

/** Takes a name without its namespace. */
export function isOwnQueue(name: string): boolean {
  return OWN_PREFIXES.has(prefixOf(name));
}

export function withoutNamespace(namespace: string, name: string): string | undefined {
  return name.startsWith(`${namespace}.`) ? name.slice(namespace.length + 1) : undefined;
}

/**
 * Throws `Unsendable` for a message that the broker would refuse. The broker would do so by closing the channel, which
 * other messages share.
 */
export function checkSendable(namespace: string, account: string, to: Destination, message: Message): void {
  if ('queue' in to) checkName("The queue's name", `${namespace}.${to.queue.name}`);
  else if ('topic' in to) checkName('The routing key', to.key);
  else {
    checkName("The reply queue's name", to.replyTo);
    if (isOwnQueue(withoutNamespace(namespace, to.replyTo) ?? ''))
      throw new Unsendable(
        `${to.replyTo} is one of Refit's own queues. Name a queue of your own in replyTo.`,
      );
  }
  for (const property of TEXT_PROPERTIES) checkName(property, message[property] ?? '');
  if (message.userId !== undefined && message.userId !== account)
    throw new Unsendable(`The broker account ${account} cannot publish with the userId ${message.userId}.`);
  checkSize('The body', message.body.length, MOST_BODY_BYTES);
  if (message.headers) checkHeaders(message.headers);
}

function checkHeaders(headers: Readonly<Record<string, unknown>>): void {
  for (const name of Object.keys(headers)) {
    checkName("A header's name", name);
    if (ROUTING_HEADERS.includes(name))
      throw new Unsendable(`The header ${name} would send the message to other queues too. Leave it out.`);
  }
  let size: number;
  try {
    size = serialize(headers).length;
  } catch {
    throw new Unsendable('The headers are nested too deeply, or hold something other than data.');
  }
  checkSize('The table of headers', size, MOST_HEADER_BYTES);
}

function checkName(what: string, name: string): void {
  checkSize(what, Buffer.byteLength(name), MOST_NAME_BYTES);
}

function checkSize(what: string, bytes: number, most: number): void {
  if (bytes > most) throw new Unsendable(`${what} is ${bytes} bytes long. Shorten it to ${most} or fewer.`);
}
