import { once } from 'node:events';
import type { Principal } from '@refit/messages';
import type { XmlElement } from '@refit/model';
import type { Logger } from '@refit/runtime';
import type { Doors } from '../doors/index.ts';
import { printHello, readHello } from './capabilities.ts';
import { explain, OWN_FAULT, printFaults } from './errors.ts';
import type { XPathEngine } from './filter/xpath-engine.ts';
import { Framing, type Message } from './framing.ts';
import type { Locks } from './locks.ts';
import { perform, type Reply } from './operations.ts';
import { isBase, operationOf, parseMessage, printReply, salvageRpc } from './rpc.ts';
import type { Transport } from './ssh.ts';

/** Long enough for a person to paste one. */
const HELLO_MS = 120_000;

/** What the sessions of one gateway have in common. */
export interface Shared {
  readonly doors: Doors;
  readonly locks: Locks;
  readonly xpath: XPathEngine;
  readonly sessions: ReadonlyMap<number, Session>;
}

/** One client's conversation. Its rpcs are answered one at a time, and the next is not read until then. */
export class Session {
  readonly id: number;
  readonly user: Principal;
  readonly shared: Shared;
  readonly #transport: Transport;
  readonly #framing: Framing;
  readonly #log: Logger;
  readonly #ending = new AbortController();
  #closing: Promise<void> | undefined;
  #notifying: Promise<void> | undefined;

  constructor(id: number, transport: Transport, shared: Shared) {
    const { config, log } = shared.doors.host;
    this.id = id;
    this.user = transport.user;
    this.shared = shared;
    this.#transport = transport;
    this.#framing = new Framing(config.limits.request_bytes);
    this.#log = log.child({ session: id, user: this.user.name });
  }

  get ended(): AbortSignal {
    return this.#ending.signal;
  }

  get subscribed(): boolean {
    return this.#notifying !== undefined;
  }

  /** Resolves when the session has ended, for whatever reason, and holds nothing any more. */
  async run(): Promise<void> {
    this.#log.debug({ address: this.#transport.address }, 'A NETCONF session began');
    const over = once(this.ended, 'abort');
    void this.#transport.closed.then(() => this.end());
    void this.#converse().then(
      () => this.end(),
      (err) => this.#fail(err),
    );
    await over;
    await this.#closing;
  }

  /** `trouble` is a reason that the client did not ask for. */
  end(trouble?: string): Promise<void> {
    if (this.#closing) return this.#closing;
    this.#log[trouble ? 'warn' : 'debug']({ trouble }, 'A NETCONF session ended');
    this.#closing = this.shared.locks.release(this).then(() => this.#transport.close(trouble));
    this.#ending.abort();
    return this.#closing;
  }

  /** Resolves once the client has room for it. */
  async send(text: string): Promise<void> {
    if (!this.ended.aborted) await this.#transport.write(this.#framing.wrap(text));
  }

  /** Runs a subscription beside the rpcs. */
  notify(subscription: () => Promise<void>): void {
    this.#notifying = subscription()
      .catch((err) => this.#fail(err))
      .finally(() => {
        this.#notifying = undefined;
      });
  }

  async #converse(): Promise<void> {
    const silence = setTimeout(() => this.end('No hello came.'), HELLO_MS);
    this.ended.addEventListener('abort', () => clearTimeout(silence));
    await this.send(printHello(this.id));
    let greeted = false;
    for await (const bytes of this.#transport.input) {
      for (const message of this.#framing.unwrap(bytes)) {
        if (this.ended.aborted) return;
        if (greeted) await this.#answer(message);
        else this.#framing.chunked = readHello(parseMessage(message));
        greeted = true;
        clearTimeout(silence);
      }
    }
    // A client that has no more to say may still be listening.
    await this.#notifying;
  }

  async #answer(message: Message): Promise<void> {
    let rpc: XmlElement | undefined;
    let reply: Reply;
    try {
      rpc = parseMessage(message);
      reply = await perform(this, operationOf(rpc), message.bytes);
    } catch (err) {
      const faults = explain(err);
      if (!faults) this.#log.error({ err }, 'An rpc failed');
      rpc ??= salvageRpc(message);
      reply = { content: printFaults(faults ?? [OWN_FAULT], this.#framing.chunked) };
    }
    await this.send(printReply(rpc && isBase(rpc, 'rpc') ? rpc : undefined, reply.content));
    await reply.afterwards?.();
  }

  #fail(err: unknown): Promise<void> {
    const known = explain(err)?.map(({ message }) => message);
    if (!known && !this.ended.aborted) this.#log.error({ err }, 'A NETCONF session failed');
    return this.end(known?.join(' ') ?? OWN_FAULT.message);
  }
}
