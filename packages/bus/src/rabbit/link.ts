import { type Logger, type Loop, messageOf, startLoop } from '@refit/runtime';
import { type ChannelModel, connect, type SocketOptions } from 'amqplib';
import { BusUnavailable } from '../bus.ts';
import { within } from '../outcomes.ts';
import type { Address } from './address.ts';
import { Session } from './session.ts';
import type { Declaration } from './topology.ts';

const SET_UP_MS = 30_000;
const GOODBYE_MS = 1000;
const RECONNECT_MS = 50;

export interface LinkOptions {
  readonly addresses: readonly [Address, ...Address[]];
  readonly socket: SocketOptions;
  /** Declared on every connection, before it counts as up. */
  readonly always: readonly Declaration[];
  readonly patienceMs: number;
  readonly log: Logger;
  onConnect(): void;
}

/** Keeps one connection up, going round the addresses. amqplib's own recovery knows only one address. */
export class Link {
  session?: Session;
  private trouble = 'No connection has been made yet.';
  private attempts = 0;
  private readonly loop: Loop;

  constructor(private readonly options: LinkOptions) {
    this.loop = startLoop('Connecting to the broker', options.log, (stopping) => this.round(stopping));
  }

  /** The session, if the broker can take messages now. */
  usable(): Session {
    const { session } = this;
    if (!session) throw new BusUnavailable(`The broker cannot be reached. ${this.trouble}`);
    if (session.blocked !== undefined)
      throw new BusUnavailable(`The broker takes no messages for now: ${session.blocked}.`);
    return session;
  }

  close(): Promise<void> {
    this.down('The bus is closed.');
    return this.loop.stop();
  }

  private async round(stopping: AbortSignal): Promise<number> {
    const { addresses, socket, patienceMs } = this.options;
    const { label, options } = addresses[this.attempts++ % addresses.length] ?? addresses[0];
    // amqplib only half closes its socket, which a silent peer would then hold open.
    const cut = new AbortController();
    const dialling = { ...socket, noDelay: true, timeout: patienceMs, signal: cut.signal };
    let connection: ChannelModel | undefined;
    const hangUp = async (): Promise<void> => {
      if (connection) await within(GOODBYE_MS, 'Goodbye', connection.close()).catch(() => {});
      cut.abort();
    };
    stopping.addEventListener('abort', hangUp);
    try {
      connection = await connect(options, dialling);
      await this.serve(connection, label, stopping);
      return RECONNECT_MS;
    } catch (err) {
      if (!stopping.aborted) this.down(`${label}: ${messageOf(err)}`);
      throw new BusUnavailable(this.trouble);
    } finally {
      stopping.removeEventListener('abort', hangUp);
      await hangUp();
    }
  }

  /** Resolves when the connection has ended. */
  private async serve(connection: ChannelModel, label: string, stopping: AbortSignal): Promise<void> {
    const { always, patienceMs, log, onConnect } = this.options;
    // The same error comes again with `close`.
    connection.on('error', () => {});
    const ended = new Promise<unknown>((resolve) => connection.once('close', resolve));
    const session = new Session(connection, log, patienceMs);
    await within(
      SET_UP_MS,
      "The broker's reply",
      Promise.all(always.map((target) => session.ensure(target))),
    );
    if (stopping.aborted) return;
    this.session = session;
    log.info({ broker: label }, 'Connected to the broker');
    onConnect();
    const reason = messageOf((await ended) ?? 'The connection was closed.');
    if (stopping.aborted) return;
    this.down(`${label}: ${reason}`);
    log.warn({ broker: label, reason }, 'The connection to the broker was lost');
  }

  private down(trouble: string): void {
    this.session = undefined;
    this.trouble = trouble;
  }
}
