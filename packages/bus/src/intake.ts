import type { Queue } from '@refit/messages';
import { type Logger, retry } from '@refit/runtime';
import { type Bus, type Handler, type Message, Unhandleable } from './bus.ts';
import { park } from './parked.ts';

const FIRST_RETRY_MS = 100;
const SLOWEST_RETRY_MS = 5000;

export interface Delivery {
  readonly message: Message;
  /** Aborts when the consumer stops or loses its channel. The broker then hands the message out again. */
  readonly over: AbortSignal;
  /** Does nothing once the channel is lost. */
  ack(): void;
}

/**
 * Sees each of a consumer's deliveries through to an acknowledgement. A failing message is tried again in place, for as
 * long as it takes: handing it back would reorder the queue, and giving up would park good messages in an outage.
 */
export class Intake {
  private readonly unsettled = new Set<Promise<void>>();
  private last = Promise.resolve();
  /** Of an ordered queue: the deliveries that wait their turn. */
  private readonly line: Delivery[] = [];

  constructor(
    private readonly bus: Bus,
    private readonly queue: Queue,
    private readonly handler: Handler,
    private readonly log: Logger,
  ) {}

  take(delivery: Delivery): void {
    if (this.queue.ordered) this.line.push(delivery);
    const settled = this.queue.ordered
      ? this.last.then(() => this.settle(this.line.shift()))
      : this.settle(delivery);
    this.last = settled;
    this.unsettled.add(settled);
    void settled.then(() => this.unsettled.delete(settled));
  }

  async idle(): Promise<void> {
    await Promise.all(this.unsettled);
  }

  /** There is no delivery if an earlier handler took it along. */
  private async settle(delivery: Delivery | undefined): Promise<void> {
    if (!delivery) return;
    const { message, over } = delivery;
    const attempt = async (): Promise<void> => {
      // The broker gives a cancelled delivery to another consumer, so it must not be handled here as well.
      if (over.aborted) return;
      const taken = await this.handleOrPark(message);
      for (const { ack } of [delivery, ...this.line.splice(0, taken)]) ack();
    };
    await retry(attempt, {
      stop: over,
      firstMs: FIRST_RETRY_MS,
      mostMs: SLOWEST_RETRY_MS,
      onFailure: (err, failures) =>
        this.log.warn({ err, failures, ...this.about(message) }, 'A message failed, and will be tried again'),
    }).catch(() => {
      // It failed after it was cancelled. It stays unacknowledged, so the broker delivers it again.
    });
  }

  private async handleOrPark(message: Message): Promise<number> {
    try {
      return (
        (await this.handler(
          message,
          this.line.map((waiting) => waiting.message),
        )) ?? 0
      );
    } catch (err) {
      if (!(err instanceof Unhandleable)) throw err;
      await park(this.bus, this.queue, message, err.message);
      this.log.warn({ reason: err.message, ...this.about(message) }, 'A message was parked');
      return 0;
    }
  }

  private about({ messageId }: Message): object {
    return { queue: this.queue.name, messageId };
  }
}
