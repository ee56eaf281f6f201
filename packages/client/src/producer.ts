import { randomUUID } from 'node:crypto';
import { REQUEST_EXCHANGE, type RequestOptions, type Result } from '@refit/messages';
import type { ConfirmChannel, ConsumeMessage } from 'amqplib';
import type { Connection } from './connection.ts';

/** XML or JSON as text or bytes, or an object to be sent as JSON. */
export type Edit = string | Uint8Array | object;

export interface SendOptions extends RequestOptions {
  /** The idempotency key: a request sent twice under one id runs once. By default, a new UUID. */
  readonly id?: string;
}

interface Outgoing {
  readonly id: string;
  readonly body: Buffer;
  readonly headers: RequestOptions;
}

interface PendingRequest extends Outgoing {
  resolve(result: Result): void;
  reject(error: unknown): void;
}

interface OpenChannel {
  readonly channel: ConfirmChannel;
  readonly replyTo: string;
  /** Chosen for the first request, since a broker that is short of memory blocks a connection once it publishes. */
  exchange?: Promise<string>;
}

export class Producer {
  readonly #connection: Connection;
  readonly #exchange: string;
  readonly #queue: string;
  readonly #account: string;
  /** By correlation id. */
  readonly #pending = new Map<string, PendingRequest>();
  readonly #returned = new Set<string>();
  #open: OpenChannel | undefined;

  private constructor(connection: Connection, namespace: string, account: string) {
    this.#connection = connection;
    this.#exchange = `${namespace}.${REQUEST_EXCHANGE}`;
    this.#queue = `${namespace}.requests`;
    this.#account = account;
  }

  static async open(connection: Connection, namespace: string, account: string): Promise<Producer> {
    const producer = new Producer(connection, namespace, account);
    await connection.openChannel((channel) => producer.#setUp(channel));
    return producer;
  }

  async submit(edit: Edit, options: SendOptions = {}): Promise<string> {
    const outgoing = prepare(edit, options);
    if ((await this.#publish(outgoing, randomUUID(), false)) === 'confirmed') return outgoing.id;
    throw new Error(`The broker did not confirm request ${outgoing.id}. Send it again under the same id.`);
  }

  request(
    edit: Edit,
    { signal, ...options }: SendOptions & { readonly signal?: AbortSignal } = {},
  ): Promise<Result> {
    const correlationId = randomUUID();
    const abort = (): void => this.#pending.get(correlationId)?.reject(signal?.reason);
    return new Promise<Result>((resolve, reject) => {
      signal?.throwIfAborted();
      signal?.addEventListener('abort', abort);
      const pending = { ...prepare(edit, options), resolve, reject };
      this.#pending.set(correlationId, pending);
      this.#sendPending(correlationId, pending);
    }).finally(() => {
      this.#pending.delete(correlationId);
      signal?.removeEventListener('abort', abort);
    });
  }

  rejectPending(): void {
    for (const { id, reject } of this.#pending.values())
      reject(new Error(`The client was closed before request ${id} ended.`));
  }

  async #setUp(channel: ConfirmChannel): Promise<void> {
    const { queue: replyTo } = await channel.assertQueue('', { exclusive: true, autoDelete: true });
    const onReply = (reply: ConsumeMessage | null): void => {
      if (reply)
        this.#pending.get(reply.properties.correlationId)?.resolve(JSON.parse(reply.content.toString()));
    };
    await channel.consume(replyTo, onReply, { noAck: true });
    channel.setMaxListeners(0).on('return', ({ properties }) => this.#returned.add(properties.correlationId));
    channel.once('close', () => {
      this.#open = undefined;
    });
    this.#open = { channel, replyTo };
    // The old reply queue was deleted with its channel, so pending requests are sent again. Refit does not run a
    // repeated id: it only replies with the Result.
    for (const [correlationId, pending] of this.#pending) this.#sendPending(correlationId, pending);
  }

  #sendPending(correlationId: string, pending: PendingRequest): void {
    this.#publish(pending, correlationId, true).catch(pending.reject);
  }

  /**
   * Resolves with `lost` if the channel closed before the broker confirmed. Rejects if the broker refused the
   * message.
   */
  async #publish(
    { id, body, headers }: Outgoing,
    correlationId: string,
    wantsReply: boolean,
  ): Promise<'confirmed' | 'lost'> {
    const open = this.#open;
    if (!open) return 'lost';
    open.exchange ??= this.#chooseExchange();
    const exchange = await open.exchange;
    if (this.#open !== open) return 'lost';
    const properties = {
      messageId: id,
      correlationId,
      headers,
      userId: this.#account,
      replyTo: wantsReply ? open.replyTo : undefined,
    };
    return new Promise((resolve, reject) => {
      open.channel.once('error', reject);
      open.channel.publish(
        exchange,
        this.#queue,
        body,
        { ...properties, persistent: true, mandatory: true },
        (failure) => {
          open.channel.off('error', reject);
          if (this.#returned.delete(correlationId))
            reject(
              new Error(`The queue ${this.#queue} does not exist. Start Refit, or check the namespace.`),
            );
          else if (failure?.message.includes('nacked'))
            reject(new Error(`The broker refused request ${id}. Its queue may be full.`));
          else resolve(failure ? 'lost' : 'confirmed');
        },
      );
    });
  }

  /** The default exchange serves an account that may write only there, and a Refit that has no request exchange. */
  async #chooseExchange(): Promise<string> {
    return (await this.#connection.mayPublishTo(this.#exchange).catch(() => false)) ? this.#exchange : '';
  }
}

function prepare(edit: Edit, { id = randomUUID(), ...headers }: SendOptions): Outgoing {
  if (edit instanceof Uint8Array) return { id, headers, body: Buffer.from(edit) };
  return { id, headers, body: Buffer.from(typeof edit === 'string' ? edit : JSON.stringify(edit)) };
}
