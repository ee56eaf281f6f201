import type { Queue } from '@refit/messages';
import { type Logger, retry } from '@refit/runtime';
import { type Bus, type Handler, type Hold, type Message, Unhandleable } from './bus.ts';
import { park } from './parked.ts';

const FIRST_RETRY_MS = 100;
const SLOWEST_RETRY_MS = 5000;

export interface Delivery {
  readonly message: Message;
  /** Aborts when the consumer stops or loses its channel. The broker then hands the message out again. */
  readonly cancelled: AbortSignal;
  /** Does nothing once the channel is lost. */
  ack(): void;
}

/**
 * Runs a consumer's handler on each delivery until it can be acknowledged. A failing message is retried here without
 * limit: requeueing it would reorder the queue, and giving up would park good messages during an outage.
 */
export class Dispatcher {
  private readonly running = new Set<Promise<void>>();
  private last = Promise.resolve();
  /** Only for an ordered queue: the deliveries whose handler has not started yet. */
  private readonly waitingInOrder: Delivery[] = [];

  constructor(
    private readonly bus: Bus,
    private readonly queue: Queue,
    private readonly handler: Handler,
    private readonly log: Logger,
    private readonly hold?: Hold,
  ) {}

  dispatch(delivery: Delivery): void {
    const handling = this.hold?.(delivery.message)?.then(() => this.start(delivery)) ?? this.start(delivery);
    this.running.add(handling);
    void handling.then(() => this.running.delete(handling));
  }

  async idle(): Promise<void> {
    await Promise.all(this.running);
  }

  private start(delivery: Delivery): Promise<void> {
    if (!this.queue.ordered) return this.handleUntilAcked(delivery);
    // One that was held across a lost channel must not come between the messages of the next.
    if (delivery.cancelled.aborted) return Promise.resolve();
    this.waitingInOrder.push(delivery);
    this.last = this.last.then(() => this.handleUntilAcked(this.waitingInOrder.shift()));
    return this.last;
  }

  /** `delivery` is undefined if an earlier handler has handled it, as one of the messages `behind` its own. */
  private async handleUntilAcked(delivery: Delivery | undefined): Promise<void> {
    if (!delivery) return;
    const { message, cancelled } = delivery;
    const attempt = async (): Promise<void> => {
      // The broker gives a cancelled delivery to another consumer, so it must not be handled here as well.
      if (cancelled.aborted) return;
      const taken = await this.handleOrPark(message);
      for (const { ack } of [delivery, ...this.waitingInOrder.splice(0, taken)]) ack();
    };
    await retry(attempt, {
      stop: cancelled,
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
          this.waitingInOrder.map((waiting) => waiting.message),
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
