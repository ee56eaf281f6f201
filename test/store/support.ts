import { createLog } from '@refit/runtime';
import { MemoryStore, RedisStore, type Store, type Write } from '@refit/store';
import { Redis } from 'ioredis';
import { expect, onTestFinished, vi } from 'vitest';
import { ownRedisWithSentinels, redisUrl, uniqueNamespace } from '../support/servers.ts';

export const patiently = <T>(check: () => T | Promise<T>) =>
  vi.waitFor(check, { timeout: 25_000, interval: 20 });

/** Closed when the test ends. It may still be connecting. */
export function openRedis(
  url: string,
  { namespace = uniqueNamespace(), caFile = undefined as string | undefined } = {},
) {
  const logs: string[] = [];
  const log = createLog('info', { write: (line: string) => void logs.push(line) });
  const store = new RedisStore({ url, namespace, caFile, log });
  onTestFinished(() => store.close());
  return Object.assign(store, { logs, namespace });
}

export async function connectRedis(...args: Parameters<typeof openRedis>) {
  const store = openRedis(...args);
  await patiently(() => expect(store.ready()).toBe(true));
  return store;
}

export const STORES: [name: string, open: () => Promise<Store>][] = [
  ['in memory', async () => new MemoryStore()],
  ['on Redis', () => connectRedis(redisUrl())],
];

export const put = (field: string, value?: string, table = 't'): Write => ({
  do: 'put',
  table,
  field,
  value,
});

export async function get(store: Store, field: string, table = 't') {
  const [[value]] = await store.read([{ ask: 'fields', table, fields: [field] }]);
  return value;
}

/** Signals until a listener hears, as a subscription takes a moment to start. */
export async function reach(store: Store, channel: string, heard: string[], text: string) {
  await patiently(async () => {
    await store.write([{ do: 'signal', channel, text }]);
    expect(heard).toContain(text);
  });
}

/** One command, on a connection of its own. */
export async function command(url: string, name: string, ...args: (string | number)[]) {
  const redis = new Redis(url);
  try {
    return await redis.call(name, ...args);
  } finally {
    redis.disconnect();
  }
}

/** A primary, a replica and three sentinels that are ready to fail over. */
export async function sentinelSet(password: string) {
  const set = await ownRedisWithSentinels({ password });
  onTestFinished(set.dispose);
  const { name, primary, sentinels } = set;
  for (const { url } of sentinels) {
    await patiently(async () => {
      expect(await command(url, 'SENTINEL', 'SENTINELS', name)).toHaveLength(2);
      expect(String(await command(url, 'SENTINEL', 'REPLICAS', name))).toContain('flags,slave,');
    });
  }
  const hosts = sentinels.map(({ port }) => `127.0.0.1:${port}`);
  return {
    ...set,
    url: `redis+sentinel://:${password}@${hosts}/${name}`,
    /** Resolves once the replica has all that was written so far. */
    async replicated() {
      const mark = uniqueNamespace();
      await command(primary.url, 'SET', 'mark', mark);
      await patiently(async () => expect(await command(set.replica.url, 'GET', 'mark')).toBe(mark));
    },
  };
}
