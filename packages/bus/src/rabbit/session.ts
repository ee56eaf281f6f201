import { type Logger, messageOf } from '@refit/runtime';
import type { Channel, ChannelModel, ConfirmChannel } from 'amqplib';
import { BusUnavailable, Unsendable } from '../bus.ts';
import { withTimeout } from '../failures.ts';
import { PublishChannel, Returned } from './publish-channel.ts';
import type { Declaration } from './topology.ts';
import type { AmqpPublish } from './wire.ts';

/** One connection to the broker, with the state that ends with it: its channels, and what it has declared. */
export class Session {
  /** Why the broker takes no messages for now, if so. */
  blocked?: string;
  /** The AMQP reply code with which the broker closed the connection, if it has. */
  closeCode?: unknown;
  private readonly declared = new Map<string, Promise<unknown>>();
  private readonly own: PublishChannel;
  private readonly topics: PublishChannel;
  /**
   * A separate channel, so that if a client's reply address makes the broker close it, Refit's own messages are not
   * lost.
   */
  private readonly replies: PublishChannel;

  constructor(
    private readonly connection: ChannelModel,
    private readonly log: Logger,
    private readonly brokerTimeoutMs: number,
  ) {
    // The broker closes the channel over a missing exchange.
    const redeclare = (channel: Channel): unknown => channel.on('error', () => this.declared.clear());
    this.own = this.publishChannel(redeclare);
    this.topics = this.publishChannel(redeclare);
    this.replies = this.publishChannel(() => {});
    connection.on('error', (err: { code?: unknown }) => {
      this.closeCode = err.code;
    });
    connection.on('blocked', (reason) => {
      this.blocked = reason;
      log.warn({ reason }, 'The broker takes no messages for now');
    });
    connection.on('unblocked', () => {
      this.blocked = undefined;
      log.info('The broker takes messages again');
    });
  }

  /** Publishes to a queue or an exchange of Refit's own, declaring it first if this connection has not. */
  publish(target: Declaration, outgoing: AmqpPublish): Promise<void> {
    const sent = this.ensure(target)
      .then(() => this.own.send(outgoing))
      .catch((err) => {
        if (err instanceof Returned) this.declared.delete(target.name);
        throw err;
      });
    return this.bounded("The broker's confirm", sent);
  }

  broadcast(topic: Declaration, outgoing: AmqpPublish): Promise<void> {
    return this.call(this.ensure(topic))
      .then(() => this.topics.offer(outgoing))
      .catch(throwBusError);
  }

  reply(outgoing: AmqpPublish): Promise<void> {
    return this.replies.offer(outgoing).catch(throwBusError);
  }

  /** Resolves early if the broker blocks the connection, since the work would then hang. */
  unlessBlocked(work: Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      const blocked = (): void => resolve();
      this.connection.once('blocked', blocked);
      work.then(resolve, reject).finally(() => this.connection.off('blocked', blocked));
    });
  }

  ensure(target: Declaration): Promise<unknown> {
    let declaring = this.declared.get(target.name);
    if (!declaring) {
      declaring = this.withChannel(target.declare);
      this.declared.set(target.name, declaring);
      declaring.catch(() => this.declared.delete(target.name));
    }
    return declaring;
  }

  /** Declares it even if that was done before, and gives what the broker says of it. */
  inspect<Reply>(target: Declaration<Reply>): Promise<Reply> {
    return this.call(this.withChannel(target.declare));
  }

  /** Runs `use` on a temporary channel, since the broker closes a channel when it refuses a command. */
  async withChannel<T>(use: (channel: Channel) => Promise<T>): Promise<T> {
    const opening = this.connection.createChannel().then((channel) => this.watch(channel));
    const close = (): Promise<void> => opening.then((channel) => channel.close()).catch(() => {});
    const channel = await this.call(opening).catch((err) => {
      void close();
      throw err;
    });
    try {
      return await use(channel);
    } finally {
      await this.call(close()).catch(() => {});
    }
  }

  /** `prepare` runs each time that the AMQP channel is opened or reopened. */
  publishChannel(prepare: (channel: ConfirmChannel) => unknown): PublishChannel {
    return new PublishChannel(this.brokerTimeoutMs, async () => {
      const channel = this.watch(await this.connection.createConfirmChannel());
      await prepare(channel);
      return channel;
    });
  }

  /** Gives a call to the broker a time limit, and its failure the form that callers expect. */
  call<T>(work: Promise<T>): Promise<T> {
    return this.bounded("The broker's reply", work);
  }

  private bounded<T>(awaited: string, work: Promise<T>): Promise<T> {
    return withTimeout(this.brokerTimeoutMs, awaited, work).catch(throwBusError);
  }

  private watch<C extends Channel>(channel: C): C {
    return channel.on('error', (err) =>
      this.log.warn({ reason: messageOf(err) }, 'The broker closed a channel'),
    );
  }
}

function throwBusError(err: unknown): never {
  throw asBusError(err);
}

export function asBusError(err: unknown): Error {
  return err instanceof BusUnavailable || err instanceof Unsendable
    ? err
    : new BusUnavailable(messageOf(err));
}
