import { messageOf } from '@refit/runtime';
import type { ConfirmChannel } from 'amqplib';
import { BusUnavailable, Unsendable } from '../bus.ts';
import { Declined } from '../failures.ts';
import type { AmqpPublish } from './wire.ts';

/** Declines that come closer together than this count as one streak. */
const DECLINE_STREAK_GAP_MS = 60_000;
const RENEW_EVERY_MS = 1000;

/** The broker confirmed the message, but no queue took it. */
export class Returned extends BusUnavailable {}

/** A channel for publishing with confirms. It opens when first needed, and again after the broker has closed it. */
export class PublishChannel {
  private opened?: Promise<ConfirmChannel>;
  private renewedAt = 0;
  /**
   * Counts returned messages by routing key. A return does not say which message it is, so all in flight to that queue
   * fail.
   */
  private readonly returns = new Map<string, number>();
  /** By exchange. */
  private readonly declineStreaks = new Map<string, { readonly since: number; readonly last: number }>();

  constructor(
    private readonly brokerTimeoutMs: number,
    private readonly open: () => Promise<ConfirmChannel>,
  ) {}

  channel(): Promise<ConfirmChannel> {
    return this.opened ?? this.useChannel(this.open());
  }

  /** Messages leave in the order of the calls, and none waits for the confirm of another. */
  async send(outgoing: AmqpPublish): Promise<void> {
    const { exchange, key, body, options } = outgoing;
    const channel = await this.channel();
    const returnsBefore = this.returns.get(key);
    return new Promise((resolve, reject) => {
      const confirmed = (err: Error | null): void => {
        if (err?.message === 'message nacked') reject(this.declined(outgoing));
        else if (err) reject(new BusUnavailable('The channel to the broker closed before it confirmed.'));
        else if (this.returns.get(key) !== returnsBefore)
          reject(new Returned(`The queue ${key} was missing.`));
        else resolve();
      };
      try {
        channel.publish(exchange, key, body, options, confirmed);
      } catch (err) {
        const unencodable = err instanceof TypeError || err instanceof RangeError;
        reject(unencodable ? new Unsendable(`The message cannot be encoded. ${messageOf(err)}`) : err);
      }
    });
  }

  private useChannel(opening: Promise<ConfirmChannel>): Promise<ConfirmChannel> {
    const forget = (): void => {
      if (this.opened === opened) this.opened = undefined;
    };
    const opened = opening.then((channel) =>
      channel.on('close', forget).on('return', ({ fields: { routingKey } }) => {
        this.returns.set(routingKey, (this.returns.get(routingKey) ?? 0) + 1);
      }),
    );
    opened.catch(forget);
    this.opened = opened;
    return opened;
  }

  private declined({ exchange, key }: AmqpPublish): Declined {
    const now = Date.now();
    const streak = this.declineStreaks.get(exchange);
    const since = streak && now - streak.last < DECLINE_STREAK_GAP_MS ? streak.since : now;
    this.declineStreaks.set(exchange, { since, last: now });
    if (now - this.renewedAt >= RENEW_EVERY_MS) {
      this.renewedAt = now;
      this.renew();
    }
    return new Declined(key, now - since >= this.brokerTimeoutMs);
  }

  /** On RabbitMQ 3.10, a channel that first meets a quorum queue while its leader is dead is declined for good. */
  private renew(): void {
    const flushed = this.opened?.then((old) => {
      // The old channel stays open for a while, to receive its outstanding confirms.
      setTimeout(() => old.close().catch(() => {}), this.brokerTimeoutMs).unref();
      // Any reply shows that its messages have gone to their queues, so those of the new channel come after them.
      return old.prefetch(0);
    });
    if (flushed) this.useChannel(flushed.then(this.open, this.open));
  }
}
