import { sleep } from '@refit/runtime';
import type { Channel, ConsumeMessage } from 'amqplib';
import type { Session } from './session.ts';
import type { QueueDeclaration } from './topology.ts';

const MOST_PREFETCH = 65_535;
/** If no message comes for this long, the rest are assumed to be with another consumer. */
const IDLE_MS = 2000;
const REQUEUE_WAIT = { checks: 100, everyMs: 10 };

/**
 * AMQP cannot read a message without consuming it, and a quorum queue orders requeued messages by when they were
 * requeued. So this consumes every waiting message, and requeues those that stay all at once, by closing the channel.
 * That keeps their order.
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
    await waitForRequeue(session, queue, before.consumerCount);
  }
}

/** Takes `count` messages, and keeps the first `limit` in memory. */
function take(channel: Channel, queue: string, count: number, limit: number): Promise<ConsumeMessage[]> {
  const kept: ConsumeMessage[] = [];
  let left = count;
  let idleTimer: NodeJS.Timeout | undefined;
  return new Promise<ConsumeMessage[]>((resolve, reject) => {
    // Whatever comes later was parked during the visit, perhaps because of it.
    const end = (): void => {
      left = 0;
      resolve(kept);
    };
    idleTimer = setTimeout(end, IDLE_MS);
    const deliver = (message: ConsumeMessage | null): void => {
      if (!message || left === 0) return;
      idleTimer?.refresh();
      if (kept.length < limit) kept.push(message);
      if (--left === 0) end();
    };
    channel.consume(queue, deliver).catch(reject);
  }).finally(() => clearTimeout(idleTimer));
}

/** The queue learns of a closed channel a moment after we do. Until then it would look empty. */
async function waitForRequeue(
  session: Session,
  queue: QueueDeclaration,
  otherConsumers: number,
): Promise<void> {
  for (let check = 0; check < REQUEUE_WAIT.checks; check++) {
    if ((await session.inspect(queue)).consumerCount <= otherConsumers) return;
    await sleep(REQUEUE_WAIT.everyMs);
  }
}
