import { messageOf } from '@refit/runtime';
import type { ConfirmChannel } from 'amqplib';
import { BusUnavailable, Declined, Unsendable } from '../bus.ts';
import { TimedOut, Undeliverable, withTimeout } from '../failures.ts';
import { GracePeriods } from './grace-periods.ts';
import type { AmqpPublish } from './wire.ts';

const RENEW_EVERY_MS = 1000;
/** A decline does not say which subscriber it came from, so all topics share one grace period. */
const ALL_TOPICS = '';

/** The broker confirmed the message, but no queue took it. */
export class Returned extends BusUnavailable {}

/** A channel for publishing with confirms. It opens when first needed, and again after the broker has closed it. */
export class PublishChannel {
  private opened?: Promise<ConfirmChannel>;
  private renewedAt = 0;
  /** The first message from this time on goes out on a new channel. */
  private renewAt = Infinity;
  /**
   * Counts returned messages by routing key. A return does not say which message it is, so all in flight to that queue
   * fail.
   */
  private readonly returns = new Map<string, number>();
  private readonly gracePeriods: GracePeriods;
  private readonly flushes = new WeakMap<ConfirmChannel, Promise<unknown>>();

  constructor(
    private readonly brokerTimeoutMs: number,
    private readonly open: () => Promise<ConfirmChannel>,
  ) {
    this.gracePeriods = new GracePeriods(brokerTimeoutMs);
  }

  channel(): Promise<ConfirmChannel> {
    if (Date.now() >= this.renewAt) this.renew();
    return this.opened ?? this.useChannel(this.open());
  }

  /** For Refit's own queues. Messages leave in the order of the calls, and none waits for the confirm of another. */
  async send(outgoing: AmqpPublish): Promise<void> {
    if ((await this.publish(await this.channel(), outgoing)) === 'confirmed') return;
    this.renewSoon(Date.now());
    throw new Declined(outgoing.key, this.renewAt);
  }

  /** Like `send`, for subscribers' and clients' queues. Throws `Undeliverable` once one has had its grace period. */
  async offer(outgoing: AmqpPublish): Promise<void> {
    const { exchange, key } = outgoing;
    const sentAt = Date.now();
    const channel = await withTimeout(this.brokerTimeoutMs, 'A channel', this.channel());
    const answer = await this.answerOrSilence(channel, outgoing);
    if (answer === 'confirmed') return;

    const graceEnd = this.gracePeriods.endAfterFailure(exchange ? ALL_TOPICS : key, sentAt);
    // Renewing earlier would let a queue with a new leader take later messages before those that it declined.
    this.renewSoon(graceEnd);
    if (answer === 'declined' && sentAt < graceEnd) throw new Declined(key, graceEnd);
    throw new Undeliverable(
      `A queue for ${key} ${answer === 'declined' ? 'declined' : 'did not confirm'} the message.`,
    );
  }

  /**
   * A quorum queue that has lost its nodes neither confirms nor declines. That is told from a silent broker by whether
   * the channel still answers, which also shows that the other queues have been given the message.
   */
  private async answerOrSilence(
    channel: ConfirmChannel,
    outgoing: AmqpPublish,
  ): Promise<'confirmed' | 'declined' | 'silent'> {
    try {
      return await withTimeout(this.brokerTimeoutMs, "The broker's confirm", this.publish(channel, outgoing));
    } catch (err) {
      if (!(err instanceof TimedOut)) throw err;
      await this.flush(channel);
      return 'silent';
    }
  }

  private publish(
    channel: ConfirmChannel,
    { exchange, key, body, options }: AmqpPublish,
  ): Promise<'confirmed' | 'declined'> {
    const returnsBefore = this.returns.get(key);
    return new Promise((resolve, reject) => {
      const confirmed = (err: Error | null): void => {
        if (err?.message === 'message nacked') resolve('declined');
        else if (err) reject(new BusUnavailable('The channel to the broker closed before it confirmed.'));
        else if (this.returns.get(key) !== returnsBefore)
          reject(new Returned(`The queue ${key} was missing.`));
        else resolve('confirmed');
      };
      try {
        channel.publish(exchange, key, body, options, confirmed);
      } catch (err) {
        const unencodable = err instanceof TypeError || err instanceof RangeError;
        reject(unencodable ? new Unsendable(`The message cannot be encoded. ${messageOf(err)}`) : err);
      }
    });
  }

  /** Any reply on a channel shows that its earlier messages have gone to their queues. Callers share one round trip. */
  private flush(channel: ConfirmChannel): Promise<unknown> {
    const flushing =
      this.flushes.get(channel) ??
      withTimeout(this.brokerTimeoutMs, "The broker's reply", channel.prefetch(0)).finally(() =>
        this.flushes.delete(channel),
      );
    this.flushes.set(channel, flushing);
    return flushing;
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

  private renewSoon(notBefore: number): void {
    this.renewAt = Math.min(this.renewAt, Math.max(notBefore, this.renewedAt + RENEW_EVERY_MS));
  }

  /**
   * On RabbitMQ 3.10, a channel that first meets a quorum queue while its leader is dead is declined for good. And a
   * queue that has gone silent on one channel declines at once on a new one.
   */
  private renew(): void {
    this.renewedAt = Date.now();
    this.renewAt = Infinity;
    const flushed = this.opened?.then((old) => {
      // The old channel stays open until each of its messages has been confirmed or has timed out.
      setTimeout(() => old.close().catch(() => {}), 2 * this.brokerTimeoutMs).unref();
      // The new channel's messages must come after the old one's.
      return old.prefetch(0);
    });
    if (flushed) this.useChannel(flushed.then(this.open, this.open));
  }
}
