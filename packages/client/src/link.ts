import { type ConfirmChannel, connect, type RecoveringChannelModel } from 'amqplib';

const REOPEN_MS = 500;

export interface KeptChannel {
  close(): Promise<void>;
}

/** A connection that comes back by itself, and channels that are set up again whenever they are lost. */
export class Link {
  readonly report: (error: unknown) => void;
  readonly #connection: RecoveringChannelModel;
  readonly #kept = new Set<KeptChannel>();

  private constructor(connection: RecoveringChannelModel, report: (error: unknown) => void) {
    this.#connection = connection.on('error', report).on('disconnect', report);
    this.report = report;
  }

  static async open(url: string, ca: string | undefined, report: (error: unknown) => void): Promise<Link> {
    const recovery = { initialMaxRetries: 0, maxDelay: 2000 };
    return new Link(
      await connect(url, { noDelay: true, ca: ca === undefined ? undefined : [ca], recovery }),
      report,
    );
  }

  /** Throws if the first `setUp` does. */
  async keep(setUp: (channel: ConfirmChannel) => Promise<void>): Promise<KeptChannel> {
    let current: ConfirmChannel | undefined;
    let timer: NodeJS.Timeout | undefined;
    const kept: KeptChannel = {
      close: async () => {
        this.#kept.delete(kept);
        clearTimeout(timer);
        await current?.close().catch(() => {});
      },
    };
    const open = async (): Promise<void> => {
      const channel = await this.#connection.createConfirmChannel();
      current = channel.on('error', this.report);
      await setUp(channel);
      channel.once('close', reopen);
    };
    const reopen = (): void => {
      if (this.#kept.has(kept)) timer = setTimeout(() => open().catch(reopen), REOPEN_MS);
    };
    await open();
    this.#kept.add(kept);
    return kept;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#kept].map((kept) => kept.close()));
    await this.#connection.close();
  }
}
