import { type Bus, Declined, type Destination, type Message, Unsendable } from '@refit/bus';
import { type Host, type Logger, sleep } from '@refit/runtime';
import type { ReplyAddress } from '@refit/store';
import { Counter } from 'prom-client';

const REPLY_TRIES = 3;

/** Hands events and Results to the broker, and counts those that were delivered and those that were skipped. */
export class Sender {
  readonly #bus: Bus;
  readonly #log: Logger;
  readonly #published: Counter<'to'>;
  readonly #skipped: Counter<'to'>;

  constructor({ log, metrics }: Host, bus: Bus) {
    const counter = (name: string, help: string): Counter<'to'> =>
      new Counter({ name, help, labelNames: ['to'], registers: [metrics] });
    this.#bus = bus;
    this.#log = log;
    this.#published = counter('refit_published_total', 'Events and Results that the broker confirmed');
    this.#skipped = counter(
      'refit_skipped_total',
      "Events and Results that a subscriber's or client's queue did not take",
    );
  }

  /** Throws `BusUnavailable` if the message has to be sent again. */
  async publish(to: Destination, message: Message): Promise<void> {
    try {
      const outcome = await this.#bus.publish(to, message);
      (outcome === 'skipped' ? this.#skipped : this.#published).inc(labelOf(to));
    } catch (err) {
      if (!(err instanceof Unsendable)) throw err;
      this.#skip(to, message, err);
    }
  }

  /** Gives up after a few tries, whatever the fault, so that no address can block the journal. Throws in an outage. */
  async reply(
    { replyTo, correlationId }: ReplyAddress,
    message: Message,
    stopping: AbortSignal,
  ): Promise<void> {
    for (let tries = 1; ; tries += 1) {
      try {
        return await this.publish({ replyTo }, { ...message, correlationId });
      } catch (err) {
        if (!this.#bus.ready() || stopping.aborted) throw err;
        if (tries === REPLY_TRIES) return this.#skip({ replyTo }, message, err);
        if (err instanceof Declined) await sleep(err.retryAt - Date.now(), stopping);
      }
    }
  }

  #skip(to: Destination, { messageId }: Message, err: unknown): void {
    this.#skipped.inc(labelOf(to));
    this.#log.error({ err, to, messageId }, 'A message cannot be sent, and is skipped');
  }
}

const labelOf = (to: Destination): { to: string } => ({ to: 'topic' in to ? to.topic : 'reply' });
