import { type ConfirmChannel, connect, type RecoveringChannelModel } from 'amqplib';

const REOPEN_MS = 500;

export interface ManagedChannel {
  close(): Promise<void>;
}

/** An AMQP connection that reconnects by itself, and reopens its channels when they are lost. */
export class Connection {
  readonly onError: (error: unknown) => void;
  readonly #amqp: RecoveringChannelModel;
  readonly #channels = new Set<ManagedChannel>();

  private constructor(amqp: RecoveringChannelModel, onError: (error: unknown) => void) {
    this.#amqp = amqp.on('error', onError).on('disconnect', onError);
    this.onError = onError;
  }

  static async open(
    url: string,
    ca: string | undefined,
    onError: (error: unknown) => void,
  ): Promise<Connection> {
    const recovery = { initialMaxRetries: 0, maxDelay: 2000 };
    return new Connection(
      await connect(url, { noDelay: true, ca: ca === undefined ? undefined : [ca], recovery }),
      onError,
    );
  }

  /**
   * Opens a channel and runs `setUp` on it, and does both again whenever the channel closes. Throws if the first try
   * fails.
   */
  async openChannel(setUp: (channel: ConfirmChannel) => Promise<void>): Promise<ManagedChannel> {
    let current: ConfirmChannel | undefined;
    let timer: NodeJS.Timeout | undefined;
    const managed: ManagedChannel = {
      close: async () => {
        this.#channels.delete(managed);
        clearTimeout(timer);
        await current?.close().catch(() => {});
      },
    };
    const open = async (): Promise<void> => {
      const channel = await this.#amqp.createConfirmChannel();
      current = channel.on('error', this.onError);
      await setUp(channel);
      channel.once('close', reopen);
    };
    const reopen = (): void => {
      if (this.#channels.has(managed)) timer = setTimeout(() => open().catch(reopen), REOPEN_MS);
    };
    await open();
    this.#channels.add(managed);
    return managed;
  }

  /** Whether this account may publish to the exchange, found by sending an empty message that reaches no queue. */
  async mayPublishTo(exchange: string): Promise<boolean> {
    const channel = await this.#amqp.createConfirmChannel();
    // The broker refuses by closing the channel, with an error.
    channel.on('error', () => {});
    const failure = await new Promise((resolve) =>
      channel.publish(exchange, '', Buffer.alloc(0), {}, resolve),
    );
    await channel.close().catch(() => {});
    return !failure;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#channels].map((managed) => managed.close()));
    await this.#amqp.close();
  }
}
