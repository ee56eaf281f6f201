import { once } from 'node:events';
import type { Principal } from '@refit/messages';
import type { XmlElement } from '@refit/model';
import type { Logger } from '@refit/runtime';
import { printHello, readHello } from './capabilities.ts';
import type { SessionContext, SharedState } from './context.ts';
import { explain, INTERNAL_ERROR, printErrors } from './errors.ts';
import { Framing, type Message } from './framing.ts';
import { perform, type Reply } from './operations.ts';
import { isBase, operationOf, parseMessage, printReply, salvageRpc } from './rpc.ts';
import type { Transport } from './ssh.ts';

/** Long enough for a person to paste one. */
const HELLO_MS = 120_000;

/** One NETCONF session. Its rpcs are answered one at a time, and the next is not read until then. */
export class Session implements SessionContext {
  readonly id: number;
  readonly user: Principal;
  readonly shared: SharedState;
  readonly #transport: Transport;
  readonly #framing: Framing;
  readonly #log: Logger;
  readonly #ending = new AbortController();
  #closing: Promise<void> | undefined;
  #notifying: Promise<void> | undefined;

  constructor(id: number, transport: Transport, shared: SharedState) {
    const { config, log } = shared.services.host;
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
    void this.#readMessages().then(
      () => this.end(),
      (err) => this.#fail(err),
    );
    await over;
    await this.#closing;
  }

  end(reason?: string): Promise<void> {
    if (this.#closing) return this.#closing;
    this.#log[reason ? 'warn' : 'debug']({ trouble: reason }, 'A NETCONF session ended');
    this.#closing = this.shared.locks.release(this).then(() => this.#transport.close(reason));
    this.#ending.abort();
    return this.#closing;
  }

  async send(text: string): Promise<void> {
    if (!this.ended.aborted) await this.#transport.write(this.#framing.wrap(text));
  }

  notify(subscription: () => Promise<void>): void {
    this.#notifying = subscription()
      .catch((err) => this.#fail(err))
      .finally(() => {
        this.#notifying = undefined;
      });
  }

  async #readMessages(): Promise<void> {
    const helloTimeout = setTimeout(() => this.end('No hello came.'), HELLO_MS);
    this.ended.addEventListener('abort', () => clearTimeout(helloTimeout));
    await this.send(printHello(this.shared.services.host.settings, this.id));
    let greeted = false;
    for await (const bytes of this.#transport.input) {
      for (const message of this.#framing.unwrap(bytes)) {
        if (this.ended.aborted) return;
        if (greeted) await this.#answer(message);
        else this.#framing.chunked = readHello(await this.#parse(message));
        greeted = true;
        clearTimeout(helloTimeout);
      }
    }
    // A client that has closed its input may still be reading notifications.
    await this.#notifying;
  }

  async #answer(message: Message): Promise<void> {
    let rpc: XmlElement | undefined;
    let reply: Reply;
    try {
      rpc = await this.#parse(message);
      if (this.ended.aborted) return;
      reply = await perform(this, operationOf(rpc), message.bytes);
    } catch (err) {
      const errors = explain(err);
      if (!errors) this.#log.error({ err }, 'An rpc failed');
      rpc ??= salvageRpc(message);
      reply = { content: printErrors(errors ?? [INTERNAL_ERROR], this.#framing.chunked) };
    }
    await this.send(printReply(rpc && isBase(rpc, 'rpc') ? rpc : undefined, reply.content));
    await reply.afterwards?.();
  }

  #parse(message: Message): Promise<XmlElement> {
    return parseMessage(this.shared.services.reader, this.user.name, message);
  }

  #fail(err: unknown): Promise<void> {
    const known = explain(err)?.map(({ message }) => message);
    if (!known && !this.ended.aborted) this.#log.error({ err }, 'A NETCONF session failed');
    return this.end(known?.join(' ') ?? INTERNAL_ERROR.message);
  }
}
