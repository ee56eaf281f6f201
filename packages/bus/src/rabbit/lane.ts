import { messageOf } from '@refit/runtime';
import type { ConfirmChannel } from 'amqplib';
import { BusUnavailable, Unsendable } from '../bus.ts';
import { Declined } from '../outcomes.ts';
import type { Envelope } from './wire.ts';

/** The broker confirmed the message, but no queue took it. */
export class Returned extends BusUnavailable {}

/** A channel for publishing with confirms. It opens when first needed, and again after the broker has closed it. */
export class Lane {
  private opened?: Promise<ConfirmChannel>;
  /** By routing key. A return does not say which message it is, so it fails all that are in flight to its queue. */
  private readonly returns = new Map<string, number>();

  constructor(private readonly open: () => Promise<ConfirmChannel>) {}

  channel(): Promise<ConfirmChannel> {
    this.opened ??= this.open().then(
      (channel) =>
        channel
          .on('return', ({ fields: { routingKey } }) => {
            this.returns.set(routingKey, (this.returns.get(routingKey) ?? 0) + 1);
          })
          .on('close', () => {
            this.opened = undefined;
          }),
      (err) => {
        this.opened = undefined;
        throw err;
      },
    );
    return this.opened;
  }

  /** Messages leave in the order of the calls, and none waits for the confirm of another. */
  async send({ exchange, key, body, options }: Envelope): Promise<void> {
    const channel = await this.channel();
    const returnsBefore = this.returns.get(key);
    return new Promise((resolve, reject) => {
      const confirmed = (err: Error | null): void => {
        if (err?.message === 'message nacked')
          reject(new Declined(`A queue for ${key} declined the message.`));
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
}
