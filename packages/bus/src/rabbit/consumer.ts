import { setMaxListeners } from 'node:events';
import type { Queue } from '@refit/messages';
import { type Logger, type Loop, startLoop } from '@refit/runtime';
import type { Channel, ConsumeMessage } from 'amqplib';
import type { Dispatcher } from '../dispatcher.ts';
import type { Reconnector } from './reconnector.ts';
import type { Session } from './session.ts';
import type { QueueDeclaration } from './topology.ts';
import { fromWire } from './wire.ts';

const UNTIL_WOKEN_MS = 60_000;
const RESUME_MS = 100;

export interface ConsumerOptions extends Pick<Queue, 'ordered'> {
  readonly queue: QueueDeclaration;
  readonly prefetch: number;
}

/** A consumer that comes back after losing its connection, its channel or its queue. */
export class RabbitConsumer {
  /** Resolves once it consumes, or has found that it cannot yet. */
  readonly started: Promise<void>;
  private markStarted = (): void => {};
  private readonly loop: Loop;

  constructor(
    reconnector: Reconnector,
    private readonly source: ConsumerOptions,
    private readonly dispatcher: Dispatcher,
    private readonly log: Logger,
  ) {
    this.started = new Promise((resolve) => {
      this.markStarted = resolve;
    });
    this.loop = startLoop(`Consuming ${source.queue.name}`, log, async (stopping) => {
      const { session } = reconnector;
      try {
        await session?.withChannel((channel) => this.consume(session, channel, stopping));
      } finally {
        this.markStarted();
      }
      return session ? RESUME_MS : UNTIL_WOKEN_MS;
    });
  }

  wake(): void {
    this.loop.wake();
  }

  /** Takes no more messages. Resolves once its channel is closed, which waits for handlers unless that is lost. */
  stop(): Promise<void> {
    this.markStarted();
    return this.loop.stop();
  }

  private async consume(session: Session, channel: Channel, stopping: AbortSignal): Promise<void> {
    const { queue, prefetch, ordered } = this.source;
    const cancelled = new AbortController();
    setMaxListeners(0, cancelled.signal);
    const ended = new Promise((resolve) => cancelled.signal.addEventListener('abort', resolve));
    const closed = new Promise((resolve) => channel.once('close', resolve));
    const end = (): void => cancelled.abort();
    channel.once('close', end);
    stopping.addEventListener('abort', end);
    const deliver = (delivered: ConsumeMessage | null): void => {
      // The broker cancels a consumer whose queue is deleted and, from RabbitMQ 4.3, one that is slow to acknowledge.
      if (!delivered) end();
      else
        this.dispatcher.dispatch({
          message: fromWire(delivered),
          cancelled: cancelled.signal,
          ack: () => ack(channel, delivered),
        });
    };
    try {
      await session.call(Promise.all([queue.declare(channel), channel.prefetch(prefetch)]));
      if (stopping.aborted) return;
      const { consumerTag } = await session.call(channel.consume(queue.name, deliver));
      this.markStarted();
      await ended;
      if (!stopping.aborted)
        return this.log.warn({ queue: queue.name }, 'A consumer was cut off, and will resume');
      // Cancelling on an ordered queue would let the next consumer overtake the messages that this one holds.
      if (!ordered) channel.cancel(consumerTag).catch(() => {});
      await Promise.race([this.dispatcher.idle(), closed]);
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
