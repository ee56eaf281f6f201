import { parseConfig, SetupError } from '@refit/runtime';
import { Ledger, redisAddress, StoreUnavailable } from '@refit/store';
import { describe, expect, onTestFinished, test } from 'vitest';
import { makeCertificates } from '../support/certificates.ts';
import { startProxy } from '../support/proxy.ts';
import { ownRedis, redisUrl } from '../support/servers.ts';
import { command, connectRedis, get, openRedis, patiently, put, reach, sentinelSet } from './support.ts';

async function server(options: Parameters<typeof ownRedis>[0] = {}) {
  const redis = await ownRedis(options);
  onTestFinished(() => redis.dispose());
  return redis;
}

describe('REFIT_REDIS_URL', () => {
  const sentinels = [
    { host: 'a', port: 26379 },
    { host: '::1', port: 5000 },
  ];
  test.each([
    ['redis://db', { host: 'db', port: 6379, db: 0, password: undefined, tls: undefined }],
    ['redis://[::1]:7000/3', { host: '::1', port: 7000, db: 3 }],
    ['redis://:p%40ss%2F@db/', { username: undefined, password: 'p@ss/', db: 0 }],
    ['rediss://ops:a:b@c@db', { username: 'ops', password: 'a:b@c', host: 'db', tls: {} }],
    ['redis+sentinel://:pw@a,[::1]:5000/main/2', { sentinels, name: 'main', db: 2, sentinelPassword: 'pw' }],
    ['rediss+sentinel://a/main', { enableTLSForSentinelMode: true, sentinelTLS: {} }],
  ])('may be %s', (url, options) => {
    expect(redisAddress(url)).toMatchObject(options);
  });

  test.each([
    'db:6379',
    'http://:hunter2@db',
    'redis://:hunter2@',
    'redis://:hunter2@a,b',
    'redis://:hunter2@db:99999',
    'redis://:hunter2@db/x',
    'redis://:hunter2@db/-1',
    'redis://:hunter2@db?tls=true',
    'redis://:hunter2%@db',
    'redis://:hunter2/x@db',
    'redis+sentinel://:hunter2@a,b',
    'redis+sentinel://:hunter2@a,/main',
  ])('may not be %s, and the refusal leaves out the password', (url) => {
    expect(() => redisAddress(url)).toThrow(SetupError);
    expect(() => redisAddress(url)).toThrow(/^REFIT_REDIS_URL must be (?!.*hunter2)/);
  });
});

describe('connecting', () => {
  test('takes a password, and reports a wrong one without showing it', async () => {
    const redis = await server({ password: 'p@ss/word' });
    expect(await (await connectRedis(redis.url)).write([put('x', '1')])).toEqual([]);
    const unauthorized = openRedis(`redis://:hunter2@127.0.0.1:${redis.port}`);
    await patiently(() => expect(get(unauthorized, 'x')).rejects.toThrow('WRONGPASS'));
    expect(unauthorized.logs.join()).toContain('WRONGPASS');
    expect(unauthorized.logs.join()).not.toContain('hunter2');
  });

  test('over TLS trusts only the given authority', async () => {
    const tls = await makeCertificates();
    onTestFinished(() => tls.dispose());
    const { tlsUrl } = await server({ tls });
    expect(await (await connectRedis(tlsUrl, { caFile: tls.caFile })).write([put('x', '1')])).toEqual([]);
    const wary = openRedis(tlsUrl);
    await patiently(() => expect(get(wary, 'x')).rejects.toThrow('certificate'));
    expect(() => openRedis(tlsUrl, { caFile: `${tls.caFile}.missing` })).toThrow('REFIT_REDIS_CA_FILE');
  });

  test('keeps namespaces and databases apart, and never takes database 0 for one that is missing', async () => {
    const { url } = await server();
    const first = await connectRedis(`${url}/1`);
    const { namespace } = first;
    await first.write([put('x', '1')]);
    expect(await get(await connectRedis(`${url}/1`, { namespace }), 'x')).toBe('1');
    expect(await get(await connectRedis(`${url}/1`), 'x')).toBeUndefined();
    const astray = await connectRedis(`${url}/99`, { namespace });
    await expect(astray.write([put('x', '99')])).rejects.toThrow('out of range');
    expect(await command(url, 'DBSIZE')).toBe(0);
  });

  test('flags settings that could lose records', async () => {
    expect(await (await connectRedis((await server()).url)).unsafeSettings()).toEqual([]);
    const careless = await server({ config: ['appendonly no', 'maxmemory-policy allkeys-lru'] });
    expect(await (await connectRedis(careless.url)).unsafeSettings()).toEqual([
      expect.stringContaining('"appendonly yes"'),
      expect.stringContaining('"maxmemory-policy noeviction"'),
    ]);
  });

  test('stamps an empty store, and refuses one of a later format without touching it', async () => {
    const store = await connectRedis(redisUrl());
    const ledger = new Ledger(store, parseConfig({}).limits);
    await ledger.checkFormat();
    const later = String(Number(await get(store, 'format', 'meta')) + 1);
    await store.write([put('format', later, 'meta')]);
    await expect(ledger.checkFormat()).rejects.toThrow(new RegExp(`has format ${later},.*Upgrade Refit`));
    expect(await get(store, 'format', 'meta')).toBe(later);
  });
});

describe('in an outage', () => {
  async function behindProxy() {
    const proxy = await startProxy(redisUrl());
    onTestFinished(() => proxy.close());
    const store = await connectRedis(proxy.url);
    return { proxy, store, direct: await connectRedis(redisUrl(), { namespace: store.namespace }) };
  }
  const entries = { ask: 'entries', log: 'l' } as const;

  test('a write whose answer was cut off fails, and is not sent again', async () => {
    const { proxy, store, direct } = await behindProxy();
    proxy.freeze('replies');
    const failed = expect(store.write([{ do: 'append', log: 'l', value: 'once' }])).rejects.toThrow(
      StoreUnavailable,
    );
    await patiently(async () => expect((await direct.read([entries]))[0]).toHaveLength(1));
    proxy.refuse();
    await failed;
    await expect(get(store, 'x')).rejects.toThrow(StoreUnavailable);
    expect(store.ready()).toBe(false);
    proxy.restore();
    expect((await patiently(() => store.read([entries])))[0]).toHaveLength(1);
  });

  test('calls on a frozen connection fail, and late answers are not taken for those of later calls', async () => {
    const { proxy, store } = await behindProxy();
    await store.write([put('a', 'a'), put('b', 'b')]);
    proxy.freeze('replies');
    await Promise.all([1, 2, 3].map(() => expect(get(store, 'a')).rejects.toThrow(StoreUnavailable)));
    proxy.restore();
    expect(await patiently(() => get(store, 'b'))).toBe('b');
  });

  test('signals resume after a reconnect, with those of a channel that was added meanwhile', async () => {
    const { proxy, store, direct } = await behindProxy();
    const heard: string[] = [];
    store.listen('old', (text) => heard.push(text));
    await reach(direct, 'old', heard, 'before');
    proxy.refuse();
    store.listen('new', (text) => heard.push(text));
    await patiently(() => expect(store.ready()).toBe(false));
    proxy.restore();
    await reach(direct, 'old', heard, 'after');
    await reach(direct, 'new', heard, 'added');
  });

  test('what Redis acknowledged is there after it is killed', async () => {
    const redis = await server();
    const store = await connectRedis(redis.url);
    await store.write([put('x', '1')]);
    await redis.kill();
    await redis.start();
    expect(await patiently(() => get(store, 'x'))).toBe('1');
  });

  test('a full Redis refuses a write whole', async () => {
    const redis = await server();
    const store = await connectRedis(redis.url);
    await store.write([put('old', '1')]);
    await command(redis.url, 'CONFIG', 'SET', 'maxmemory', 1);
    await expect(store.write([put('new', '1'), put('old')])).rejects.toThrow('OOM');
    expect(await store.read([{ ask: 'table', table: 't' }])).toEqual([new Map([['old', '1']])]);
  });

  test('an account that may not publish still writes whole', async () => {
    const redis = await server();
    await command(redis.url, 'ACL', 'SETUSER', 'mute', 'on', '>pw', 'resetchannels', '~*', '+@all');
    const store = await connectRedis(redis.url.replace('//', '//mute:pw@'));
    await store.write([put('a', '1'), { do: 'signal', channel: 'c', text: '' }, put('b', '2')]);
    expect([await get(store, 'a'), await get(store, 'b')]).toEqual(['1', '2']);
  });

  test('reads, writes and signals follow a Sentinel failover', { timeout: 90_000 }, async () => {
    const set = await sentinelSet('secret');
    const store = await connectRedis(set.url);
    const heard: string[] = [];
    store.listen('c', (text) => heard.push(text));
    await store.write([put('before', '1')]);
    await set.replicated();
    await set.primary.kill();
    await patiently(() => store.write([put('after', '1')]));
    expect(await command(set.replica.url, 'HKEYS', `${store.namespace}:t`)).toEqual(['before', 'after']);
    await reach(store, 'c', heard, 'promoted');
  });
});
