import type { Bus, Message } from '@refit/bus';
import { feedbackQueue, type Queue, requestQueue, stepQueue } from '@refit/messages';
import { Redis } from 'ioredis';
import type { api } from '../support/api.ts';
import { redisUrl } from '../support/servers.ts';

/** A value that is a JSON object or list is shown as one, so that the dump can be read. */
type Value = string | object;

export interface Dump {
  tables: Record<string, Record<string, Value>>;
  agendas: Record<string, Record<string, number>>;
  logs: Record<string, Record<string, Value>>;
}

export interface Fixture {
  /** Where the subscription's events were posted. */
  subscriber: string;
  /** What the API showed, by path. */
  shown: Record<string, unknown>;
  store: Dump;
  /** The messages that waited, by queue. */
  queues?: Record<string, QueuedMessage[]>;
}

type QueuedMessage = Omit<Message, 'body'> & { body: string };

export const fixtureFile = (name: number | string) =>
  new URL(`fixtures/format-${name}.json`, import.meta.url);

/** Long enough to be stored apart, from format 2 on. */
export const LONG_TEXT = 'hostname web\n'.repeat(400);

const CENTURY = 100 * 365 * 24 * 3600;

/** Under these, a fixture's Results and deadlines do not lapse as it ages. */
export const AGELESS = {
  config: {
    allow: { callbacks: ['127.0.0.1/32'] },
    limits: { result_seconds: CENTURY, step_seconds: CENTURY, resend_seconds: 2 },
  },
  env: { REFIT_WEBHOOK_KEY: 'the-key-of-the-fixture-and-of-nothing-else' },
};

export async function show({ call }: ReturnType<typeof api>, paths: string[]) {
  const answer = async (path: string) => {
    const reply = await call(path);
    if (!reply.ok) throw new Error(`${path} answered ${reply.status}: ${await reply.text()}`);
    return [path, await reply.json()];
  };
  return Object.fromEntries(await Promise.all(paths.map(answer)));
}

const readable = (text: string): Value => (/^[[{]/.test(text) ? JSON.parse(text) : text);
const stored = (value: Value) => (typeof value === 'string' ? value : JSON.stringify(value));

/** Leaves out leases, which end with their holders. */
export async function dump(namespace: string): Promise<Dump> {
  const redis = new Redis(redisUrl());
  const found: Dump = { tables: {}, agendas: {}, logs: {} };
  for (const key of (await redis.keys(`${namespace}:*`)).sort()) {
    const name = key.slice(namespace.length + 1);
    const type = await redis.type(key);
    if (type === 'hash' && !name.startsWith('lease:')) {
      const fields = Object.entries(await redis.hgetall(key)).sort();
      found.tables[name] = Object.fromEntries(fields.map(([field, text]) => [field, readable(text)]));
    } else if (type === 'zset') {
      const members = await redis.zrange(key, '0', '-1');
      const scores = await redis.zmscore(key, members);
      found.agendas[name] = Object.fromEntries(members.map((member, at) => [member, Number(scores[at])]));
    } else if (type === 'stream') {
      const entries = await redis.xrange(key, '-', '+');
      found.logs[name] = Object.fromEntries(
        entries.map(([position, [, text]]) => [position, readable(text)]),
      );
    }
  }
  redis.disconnect();
  return found;
}

/** Goes round the store's own code, so that a change in how that lays out keys cannot hide itself. */
export async function load(namespace: string, { tables, agendas, logs }: Dump) {
  const redis = new Redis(redisUrl(), { keyPrefix: `${namespace}:` });
  const each = <T>(
    keys: Record<string, Record<string, T>>,
    write: (key: string, name: string, value: T) => unknown,
  ) =>
    Object.entries(keys).flatMap(([key, content]) =>
      Object.entries(content).map(([name, value]) => write(key, name, value)),
    );
  await Promise.all([
    ...each(tables, (key, field, value) => redis.hset(key, field, stored(value))),
    ...each(agendas, (key, member, score) => redis.zadd(key, score, member)),
    ...each(logs, (key, position, value) => redis.xadd(key, position, 'v', stored(value))),
  ]);
  redis.disconnect();
}

/** Takes a queue's messages out of it. */
export async function drain(bus: Bus, queue: Queue) {
  const messages: QueuedMessage[] = [];
  await bus.browse(
    queue,
    100,
    async ({ body, ...properties }) => messages.push({ ...properties, body: String(body) }) > 0,
  );
  return messages;
}

export async function refill(bus: Bus, queues: Fixture['queues'] = {}) {
  for (const queue of [requestQueue, feedbackQueue, stepQueue('sim')]) {
    for (const { body, userId, ...properties } of queues[queue.name] ?? [])
      await bus.publish({ queue }, { ...properties, userId: userId && bus.account, body: Buffer.from(body) });
  }
}
