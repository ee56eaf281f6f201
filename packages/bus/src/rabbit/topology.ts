import { deadQueue, type Queue, REQUEST_EXCHANGE, requestQueue, type Topic } from '@refit/messages';
import { messageOf } from '@refit/runtime';
import type { Channel, Replies } from 'amqplib';
import { DELIVERY_LIMIT, MOST_PARKED } from '../broker-rules.ts';

const PRECONDITION_FAILED = 406;

/** Looking at a parked message counts as a delivery. RabbitMQ 3 has no value for "no limit", and 4 defaults to 20. */
const NEVER = 2 ** 31 - 1;

/** A queue or an exchange, under its whole name. */
export interface Declaration<Reply = unknown> {
  readonly name: string;
  declare(channel: Channel): Promise<Reply>;
}
export type QueueDeclaration = Declaration<Replies.AssertQueue>;

export function workQueue(namespace: string, { name, ordered }: Queue): QueueDeclaration {
  const dead = `${namespace}.${deadQueue.name}`;
  if (name === deadQueue.name)
    return quorumQueue(dead, {
      'x-delivery-limit': NEVER,
      'x-max-length': MOST_PARKED.messages,
      'x-max-length-bytes': MOST_PARKED.bytes,
    });
  const queue = quorumQueue(`${namespace}.${name}`, {
    'x-delivery-limit': DELIVERY_LIMIT,
    'x-dead-letter-exchange': '',
    'x-dead-letter-routing-key': dead,
    'x-dead-letter-strategy': 'at-least-once',
    // Without this the broker quietly falls back to at-most-once.
    'x-overflow': 'reject-publish',
    ...(ordered && { 'x-single-active-consumer': true }),
  });
  return name === requestQueue.name ? boundTo(requestExchange(namespace), queue) : queue;
}

export function requestExchange(namespace: string): Declaration {
  const name = `${namespace}.${REQUEST_EXCHANGE}`;
  return explained(name, (channel) => channel.assertExchange(name, 'direct', { durable: true }));
}

/** A binding goes when its queue is deleted, so it is declared whenever the queue is. */
function boundTo(exchange: Declaration, queue: QueueDeclaration): QueueDeclaration {
  return {
    name: queue.name,
    async declare(channel): Promise<Replies.AssertQueue> {
      const reply = await queue.declare(channel);
      await exchange.declare(channel);
      await channel.bindQueue(queue.name, exchange.name, queue.name);
      return reply;
    },
  };
}

/**
 * Its questions expire, yet it is a quorum queue. RabbitMQ 4 is withdrawing shared transient queues, and a durable
 * classic one cannot be used or declared again while its node is down.
 */
export function questionQueue(namespace: string, name: string): QueueDeclaration {
  return quorumQueue(`${namespace}.${name}`, {});
}

export function topicExchange(namespace: string, topic: Topic): Declaration {
  const name = `${namespace}.${topic}`;
  return explained(name, (channel) => channel.assertExchange(name, 'topic', { durable: true }));
}

function quorumQueue(name: string, settings: object): QueueDeclaration {
  return explained(name, (channel) =>
    channel.assertQueue(name, { durable: true, arguments: { 'x-queue-type': 'quorum', ...settings } }),
  );
}

function explained<Reply>(name: string, declare: (channel: Channel) => Promise<Reply>): Declaration<Reply> {
  return {
    name,
    declare: (channel) =>
      declare(channel).catch((err: { code?: unknown }) => {
        if (err.code !== PRECONDITION_FAILED) throw err;
        throw new Error(
          `${name} already exists with other settings. Delete it and let Refit declare it, or choose another REFIT_NAMESPACE. ${messageOf(err)}`,
        );
      }),
  };
}
