import { backoff, type Logger, messageOf } from '@refit/runtime';
import { Redis } from 'ioredis';
import { Listeners } from '../listeners.ts';
import {
  type AnswersTo,
  type Guard,
  type Query,
  type Store,
  StoreUnavailable,
  type Write,
} from '../store.ts';
import { redisAddress } from './address.ts';
import { Batches } from './batches.ts';
import { answerFrom, encode, guardCommand, queryCommands, SCRIPT, writeCommands } from './commands.ts';

export interface RedisSettings {
  readonly url: string;
  readonly caFile?: string;
  readonly namespace: string;
  readonly log: Logger;
}

type Scripted = Redis & {
  run(db: number, prefix: string, ...calls: string[]): Promise<(unknown[] | null)[]>;
};

const COMMAND_MS = 4000;

/** Connects, and reconnects, in the background. Meanwhile every call fails at once. */
export class RedisStore implements Store {
  readonly #redis: Scripted;
  readonly #db: number;
  readonly #prefix: string;
  readonly #listeners = new Listeners();
  readonly #batches = new Batches((calls) => this.#redis.run(this.#db, this.#prefix, ...calls));
  #subscriber: Redis | undefined;
  #fault: string | undefined;

  constructor({ url, caFile, namespace, log }: RedisSettings) {
    const { db = 0, ...address } = redisAddress(url, caFile);
    this.#db = db;
    this.#prefix = `${namespace}:`;
    this.#redis = new Redis({
      ...address,
      scripts: { run: { lua: SCRIPT, numberOfKeys: 0 } },
      // A command that was cut off may have run, so only its caller can tell whether to repeat it.
      enableOfflineQueue: false,
      maxRetriesPerRequest: 0,
      commandTimeout: COMMAND_MS,
      socketTimeout: 2 * COMMAND_MS,
      retryStrategy: (tries) => backoff(tries, 50, 1000),
      // A master that was demoted in a failover answers READONLY.
      reconnectOnError: ({ message }) => message.includes('READONLY'),
    }) as Scripted;
    this.#redis.on('error', (err: Error) => {
      if (this.#fault === undefined) log.warn({ err }, 'Redis cannot be reached');
      this.#fault = messageOf(err);
    });
    this.#redis.on('ready', () => {
      this.#fault = undefined;
      log.info('connected to Redis');
    });
  }

  ready(): boolean {
    return this.#redis.status === 'ready';
  }

  async read<const Queries extends readonly Query[]>(queries: Queries): Promise<AnswersTo<Queries>> {
    const commands = queries.map(queryCommands);
    const replies = (await this.#run(encode(commands.flat()))) ?? [];
    let used = 0;
    return queries.map((query, at) => {
      const first = used;
      used += commands[at]?.length ?? 0;
      return answerFrom(query, replies.slice(first, used));
    }) as AnswersTo<Queries>;
  }

  async write(writes: readonly Write[], ...guards: readonly Guard[]): Promise<string[] | undefined> {
    const commands = [...guards.map(guardCommand), ...writeCommands(writes)];
    const replies = await this.#run(encode(commands));
    return replies?.filter((_, at): _ is string => commands[at]?.[0] === 'XADD');
  }

  listen(channel: string, listener: (text: string) => void): () => void {
    this.#subscriber ??= this.#connectSubscriber();
    if (this.#subscriber.status === 'ready' && !this.#listeners.has(channel)) this.#subscribe([channel]);
    return this.#listeners.add(channel, listener);
  }

  /** The server's settings that could lose Refit's records, each with how to fix it. Undefined if INFO is withheld. */
  async unsafeSettings(): Promise<string[] | undefined> {
    const info = await this.#redis.info().catch(() => '');
    if (!/^aof_enabled:/m.test(info) || !/^maxmemory_policy:/m.test(info)) return undefined;
    const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1];
    return [
      /^aof_enabled:0/m.test(info) &&
        'Redis keeps no append-only file, so a restart loses deployments. Set "appendonly yes".',
      policy !== 'noeviction' &&
        `Redis may evict records under its policy ${policy}. Set "maxmemory-policy noeviction".`,
    ].filter((warning) => warning !== false);
  }

  /** Whether this account may use the namespace's channels. Without that, every wait falls back on polling. */
  async maySignal(): Promise<boolean> {
    return this.#redis.publish(`${this.#prefix}probe`, '').then(
      () => true,
      () => false,
    );
  }

  async close(): Promise<void> {
    this.#subscriber?.disconnect();
    this.#redis.disconnect();
  }

  async #run(commands: string): Promise<unknown[] | undefined> {
    try {
      return (await this.#batches.add(commands)) ?? undefined;
    } catch (thrown) {
      throw new StoreUnavailable(`Redis is unavailable: ${this.#fault ?? messageOf(thrown)}`);
    }
  }

  #connectSubscriber(): Redis {
    const subscriber = this.#redis.duplicate({ autoResubscribe: false });
    // The main connection reports outages.
    subscriber.on('error', () => {});
    subscriber.on('ready', () => this.#subscribe(this.#listeners.channels()));
    subscriber.on('message', (channel: string, text: string) => {
      this.#listeners.notify(channel.slice(this.#prefix.length), text);
    });
    return subscriber;
  }

  #subscribe(channels: readonly string[]): void {
    // If this fails the connection is gone, and the next one subscribes again.
    this.#subscriber?.subscribe(...channels.map((channel) => this.#prefix + channel)).catch(() => {});
  }
}
