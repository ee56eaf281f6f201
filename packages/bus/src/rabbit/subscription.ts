import { setMaxListeners } from 'node:events';
import type { Queue } from '@refit/messages';
import { type Logger, type Loop, startLoop } from '@refit/runtime';
import type { Channel, ConsumeMessage } from 'amqplib';
import type { Intake } from '../intake.ts';
import type { Link } from './link.ts';
import type { Session } from './session.ts';
import type { QueueDeclaration } from './topology.ts';
import { fromWire } from './wire.ts';

const UNTIL_WOKEN_MS = 60_000;
const RESUME_MS = 100;

export interface Source extends Pick<Queue, 'ordered'> {
  readonly queue: QueueDeclaration;
  readonly prefetch: number;
}

/** A consumer that comes back after losing its connection, its channel or its queue. */
export class Subscription {
  /** Resolves once it consumes, or has found that it cannot yet. */
  readonly begun: Promise<void>;
  private begin = (): void => {};
  private readonly loop: Loop;

  constructor(
    link: Link,
    private readonly source: Source,
    private readonly intake: Intake,
    private readonly log: Logger,
  ) {
    this.begun = new Promise((resolve) => {
      this.begin = resolve;
    });
    this.loop = startLoop(`Consuming ${source.queue.name}`, log, async (stopping) => {
      const { session } = link;
      try {
        await session?.withChannel((channel) => this.consume(session, channel, stopping));
      } finally {
        this.begin();
      }
      return session ? RESUME_MS : UNTIL_WOKEN_MS;
    });
  }

  wake(): void {
    this.loop.wake();
  }

  /** Takes no more messages. Resolves once its channel is closed, which waits for handlers unless that is lost. */
  halt(): Promise<void> {
    this.begin();
    return this.loop.stop();
  }

  private async consume(session: Session, channel: Channel, stopping: AbortSignal): Promise<void> {
    const { queue, prefetch, ordered } = this.source;
    const over = new AbortController();
    setMaxListeners(0, over.signal);
    const ended = new Promise((resolve) => over.signal.addEventListener('abort', resolve));
    const closed = new Promise((resolve) => channel.once('close', resolve));
    const end = (): void => over.abort();
    channel.once('close', end);
    stopping.addEventListener('abort', end);
    const deliver = (delivered: ConsumeMessage | null): void => {
      // The broker cancels a consumer whose queue is deleted and, from RabbitMQ 4.3, one that is slow to acknowledge.
      if (!delivered) end();
      else
        this.intake.take({
          message: fromWire(delivered),
          over: over.signal,
          ack: () => ack(channel, delivered),
        });
    };
    try {
      await session.call(Promise.all([queue.declare(channel), channel.prefetch(prefetch)]));
      if (stopping.aborted) return;
      const { consumerTag } = await session.call(channel.consume(queue.name, deliver));
      this.begin();
      await ended;
      if (!stopping.aborted)
        return this.log.warn({ queue: queue.name }, 'A consumer was cut off, and will resume');
      // Cancelling on an ordered queue would let the next consumer overtake the messages that this one holds.
      if (!ordered) channel.cancel(consumerTag).catch(() => {});
      await Promise.race([this.intake.idle(), closed]);
    } finally {
      end();
      stopping.removeEventListener('abort', end);
    }
  }
}

/** A delivery tag means something only on the channel that gave it. */
function ack(channel: Channel, delivered: ConsumeMessage): void {
  try {
    channel.ack(delivered);
  } catch {
    // That channel has closed, so the broker delivers the message again.
  }
}
