import { sleep } from '@refit/runtime';
import type { Channel, ConsumeMessage } from 'amqplib';
import type { Session } from './session.ts';
import type { QueueDeclaration } from './topology.ts';

const MOST_PREFETCH = 65_535;
/** After this much silence, the missing messages are taken to be with somebody else. */
const SILENCE_MS = 2000;
const HAND_BACK = { checks: 100, everyMs: 10 };

/**
 * AMQP cannot look without taking, and a quorum queue lines up what is handed back behind what was handed back before.
 * So this takes every waiting message, and hands the rest back at once by closing the channel. That keeps their order.
 */
export async function browseQueue(
  session: Session,
  queue: QueueDeclaration,
  limit: number,
  visit: (message: ConsumeMessage) => Promise<boolean>,
): Promise<void> {
  const before = await session.inspect(queue);
  const count = Math.min(before.messageCount, MOST_PREFETCH);
  if (count === 0) return;
  try {
    await session.withChannel(async (channel) => {
      await session.call(channel.prefetch(count));
      for (const message of await take(channel, queue.name, count, limit))
        if (await visit(message)) await session.call(Promise.resolve().then(() => channel.ack(message)));
    });
  } finally {
    await handedBack(session, queue, before.consumerCount);
  }
}

/** Takes `count` messages, and keeps the first `limit` in memory. */
function take(channel: Channel, queue: string, count: number, limit: number): Promise<ConsumeMessage[]> {
  const kept: ConsumeMessage[] = [];
  let taken = 0;
  let silence: NodeJS.Timeout | undefined;
  return new Promise<ConsumeMessage[]>((resolve, reject) => {
    silence = setTimeout(() => resolve(kept), SILENCE_MS);
    const deliver = (message: ConsumeMessage | null): void => {
      if (!message || taken === count) return;
      silence?.refresh();
      if (++taken <= limit) kept.push(message);
      if (taken === count) resolve(kept);
    };
    channel.consume(queue, deliver).catch(reject);
  }).finally(() => clearTimeout(silence));
}

/** The queue learns of a closed channel a moment after we do. Until then it would look empty. */
async function handedBack(session: Session, queue: QueueDeclaration, otherConsumers: number): Promise<void> {
  for (let check = 0; check < HAND_BACK.checks; check++) {
    if ((await session.inspect(queue)).consumerCount <= otherConsumers) return;
    await sleep(HAND_BACK.everyMs);
  }
}
