import { WakeableSleep } from '@refit/runtime';
import { BusUnavailable, Unsendable } from '../bus.ts';
import { Undeliverable } from '../failures.ts';
import { Reconnector, type ReconnectorOptions } from './reconnector.ts';
import type { AmqpPublish } from './wire.ts';

const INTERNAL_ERROR = 541;
const MOST_WAITING = 10_000;
const MOST_REMEMBERED = 1000;

/**
 * Replies to RabbitMQ's direct reply-to addresses. Before 4.1, the broker closes the whole connection over one that is
 * malformed, and only the broker can tell which are. So these replies have a connection of their own, opened when first
 * needed, and go one at a time: a bad address then costs no other message.
 */
export class DirectReplies {
  private reconnector?: Reconnector;
  private readonly connecting = new WakeableSleep();
  private readonly malformed = new Set<string>();
  private last: Promise<unknown> = Promise.resolve();
  private waiting = 0;
  private closed = false;

  constructor(private readonly options: Omit<ReconnectorOptions, 'topology' | 'onConnect'>) {}

  async send(reply: AmqpPublish): Promise<void> {
    if (this.waiting >= MOST_WAITING) throw new Undeliverable(`${MOST_WAITING} direct replies wait already.`);
    this.waiting += 1;
    const calledAt = Date.now();
    const sent = this.last.then(() => this.sendAlone(reply, calledAt));
    this.last = sent.catch(() => {}).then(() => this.waiting--);
    return sent;
  }

  async close(): Promise<void> {
    this.closed = true;
    this.connecting.wake();
    await this.reconnector?.close();
  }

  private async sendAlone(reply: AmqpPublish, calledAt: number): Promise<void> {
    if (!this.malformed.has(reply.key)) {
      const session = (await this.connected(calledAt)).usable();
      try {
        return await session.reply(reply);
      } catch (err) {
        if (session.closeCode !== INTERNAL_ERROR) throw err;
        if (this.malformed.size >= MOST_REMEMBERED) this.malformed.clear();
        this.malformed.add(reply.key);
      }
    }
    throw new Unsendable('The broker cannot read this direct reply-to address.');
  }

  /** Waits for a connection. The time counts from the call, so that an outage fails all waiting replies together. */
  private async connected(calledAt: number): Promise<Reconnector> {
    if (this.closed) throw new BusUnavailable('The bus is closed.');
    this.reconnector ??= new Reconnector({ ...this.options, topology: [], onConnect: this.connecting.wake });
    const deadline = Math.max(calledAt, this.reconnector.lostAt) + this.options.brokerTimeoutMs;
    while (!this.reconnector.session && !this.closed && Date.now() < deadline)
      await this.connecting.sleep(deadline - Date.now());
    return this.reconnector;
  }
}
