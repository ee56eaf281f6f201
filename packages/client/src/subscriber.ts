import { setTimeout as sleep } from 'node:timers/promises';
import { type EscEvent, type Event, type EventType, escapeWord } from '@refit/messages';
import type { ConfirmChannel, ConsumeMessage } from 'amqplib';
import type { Connection } from './connection.ts';

export interface SubscriptionOptions {
  /** A durable queue of this name holds events while the subscriber is away. Without one, those are missed. */
  readonly queue?: string;
  readonly type?: EventType;
  readonly status?: EscEvent['status'];
  readonly tenant?: string;
  readonly deployment?: string;
}

export interface Subscription {
  close(): Promise<void>;
}

/** How many event ids are kept to drop repeats. Far more than Refit sends again after a crash. */
const IDS_REMEMBERED = 20_000;
const RETRY_MS = 1000;

export async function subscribe(
  connection: Connection,
  namespace: string,
  { queue: name, type, status, tenant, deployment }: SubscriptionOptions,
  handle: (event: Event) => void | Promise<void>,
): Promise<Subscription> {
  const pattern = [type, status, tenant, deployment]
    .map((word) => (word === undefined ? '*' : escapeWord(word)))
    .join('.');
  const exchange = `${namespace}.events`;
  const seen = new Set<string>();
  let deliveries = Promise.resolve();

  async function deliver(channel: ConfirmChannel, message: ConsumeMessage, lost: AbortSignal): Promise<void> {
    while (!lost.aborted) {
      try {
        const event = JSON.parse(message.content.toString()) as Event;
        if (!seen.has(event.id)) await handle(event);
        seen.add(event.id);
        if (seen.size > IDS_REMEMBERED) seen.delete(seen.values().next().value as string);
        if (!lost.aborted) channel.ack(message);
        return;
      } catch (error) {
        connection.onError(error);
        await sleep(RETRY_MS, undefined, { signal: lost }).catch(() => {});
      }
    }
  }

  return connection.openChannel(async (channel) => {
    const lost = new AbortController();
    channel.once('close', () => lost.abort());
    // With one consumer at a time, a second subscriber on the queue is a standby, and order holds.
    const durable = {
      durable: true,
      arguments: { 'x-queue-type': 'quorum', 'x-single-active-consumer': true },
    };
    const { queue } = await channel.assertQueue(
      name ?? '',
      name ? durable : { exclusive: true, autoDelete: true },
    );
    await channel.bindQueue(queue, exchange, pattern);
    await channel.prefetch(100);
    await channel.consume(queue, (message) => {
      // The broker has cancelled the consumer. Closing the channel has it set up again.
      if (!message) channel.close().catch(connection.onError);
      else if (message.fields.exchange === exchange)
        deliveries = deliveries.then(() => deliver(channel, message, lost.signal));
      else {
        // Anybody who names this queue as a reply address can have Refit put a Result in it.
        channel.ack(message);
        connection.onError(
          new Error(`A message in ${queue} did not come from ${exchange}, and was dropped.`),
        );
      }
    });
  });
}
