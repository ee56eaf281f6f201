import { type Logger, type Loop, messageOf, startLoop } from '@refit/runtime';
import { type ChannelModel, connect, type SocketOptions } from 'amqplib';
import { BusUnavailable } from '../bus.ts';
import { withTimeout } from '../failures.ts';
import type { Address } from './address.ts';
import { gatherWrites } from './gather-writes.ts';
import { Session } from './session.ts';
import type { Declaration } from './topology.ts';

const SET_UP_MS = 30_000;
const CLOSE_MS = 1000;
const RECONNECT_MS = 50;

export interface ReconnectorOptions {
  readonly addresses: readonly [Address, ...Address[]];
  readonly socket: SocketOptions;
  /** Declared on every connection, before it counts as up. */
  readonly topology: readonly Declaration[];
  readonly brokerTimeoutMs: number;
  readonly log: Logger;
  onConnect(): void;
}

/** Keeps one connection up, going round the addresses. amqplib's own recovery knows only one address. */
export class Reconnector {
  session?: Session;
  /** When the last session ended, in epoch milliseconds. */
  lostAt = 0;
  private downReason = 'No connection has been made yet.';
  private attempts = 0;
  private readonly loop: Loop;

  constructor(private readonly options: ReconnectorOptions) {
    this.loop = startLoop('Connecting to the broker', options.log, (stopping) => this.round(stopping));
  }

  /** The session, if the broker can take messages now. */
  usable(): Session {
    const { session } = this;
    if (!session) throw new BusUnavailable(`The broker cannot be reached. ${this.downReason}`);
    if (session.blocked !== undefined)
      throw new BusUnavailable(`The broker takes no messages for now: ${session.blocked}.`);
    return session;
  }

  close(): Promise<void> {
    this.down('The bus is closed.');
    return this.loop.stop();
  }

  private async round(stopping: AbortSignal): Promise<number> {
    const { addresses, socket, brokerTimeoutMs } = this.options;
    const { label, options } = addresses[this.attempts++ % addresses.length] ?? addresses[0];
    // amqplib only half closes its socket, which a silent peer would then hold open.
    const destroySocket = new AbortController();
    const socketOptions = {
      ...socket,
      noDelay: true,
      timeout: brokerTimeoutMs,
      signal: destroySocket.signal,
    };
    let connection: ChannelModel | undefined;
    const disconnect = async (): Promise<void> => {
      if (connection) await withTimeout(CLOSE_MS, 'Goodbye', connection.close()).catch(() => {});
      destroySocket.abort();
    };
    stopping.addEventListener('abort', disconnect);
    try {
      connection = await connect(options, socketOptions);
      gatherWrites(connection);
      await this.serve(connection, label, stopping);
      return RECONNECT_MS;
    } catch (err) {
      if (!stopping.aborted) this.down(`${label}: ${messageOf(err)}`);
      throw new BusUnavailable(this.downReason);
    } finally {
      stopping.removeEventListener('abort', disconnect);
      await disconnect();
    }
  }

  /** Resolves when the connection has ended. */
  private async serve(connection: ChannelModel, label: string, stopping: AbortSignal): Promise<void> {
    const { topology, brokerTimeoutMs, log, onConnect } = this.options;
    // The same error comes again with `close`.
    connection.on('error', () => {});
    const ended = new Promise<unknown>((resolve) => connection.once('close', resolve));
    const session = new Session(connection, log, brokerTimeoutMs);
    await withTimeout(
      SET_UP_MS,
      "The broker's reply",
      Promise.all(topology.map((target) => session.ensure(target))),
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

  private down(downReason: string): void {
    if (this.session) this.lostAt = Date.now();
    this.session = undefined;
    this.downReason = downReason;
  }
}
