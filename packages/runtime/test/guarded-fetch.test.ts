import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { type GuardedCall, guardedFetch, NotAllowed, TooLarge } from '../src/index.ts';

vi.mock('node:dns/promises', () => ({ lookup: vi.fn() }));
beforeEach(() => void vi.mocked(lookup).mockReset());

const resolvesOnceTo = (...addresses: string[]) =>
  vi.mocked(lookup).mockResolvedValueOnce(addresses.map((address) => ({ address, family: 4 })));

async function serve(address: string, answer: RequestListener = (_, reply) => reply.end('hello')) {
  const seen = { connections: 0, calls: [] };
  const server = createServer(async (request, reply) => {
    seen.calls.push({
      method: request.method,
      url: request.url,
      ...request.headers,
      body: await text(request),
    });
    answer(request, reply);
  }).on('connection', () => seen.connections++);
  await once(server.listen(0, address), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address() as AddressInfo;
  return { url: `http://${address}:${port}`, port, seen };
}

const redirect =
  (status: number, location: string): RequestListener =>
  (_, reply) =>
    reply.writeHead(status, { location }).end('x'.repeat(500));

const call = (url: string, allow: string[], more: Partial<GuardedCall> = {}) =>
  guardedFetch({ url, allow, setting: 'allow.callbacks', maxBytes: 100, timeoutMs: 10_000, ...more });

test("sends the call, with the URL's credentials as Basic authentication, and gives any status", async () => {
  const { url, seen } = await serve('127.0.0.1', (_, reply) =>
    reply.writeHead(418, { 'x-tea': 'yes' }).end('é'),
  );
  const reply = await call(`${url.replace('//', '//me:p%40ss@')}/a?b=c#d`, [url], {
    method: 'POST',
    headers: { 'X-Own': '1' },
    body: 'text',
  });
  expect(reply).toMatchObject({ status: 418, headers: { 'x-tea': 'yes' }, body: Buffer.from('é') });
  expect(seen.calls).toMatchObject([
    { method: 'POST', url: '/a?b=c', 'x-own': '1', authorization: `Basic ${btoa('me:p@ss')}`, body: 'text' },
  ]);
});

test('neither resolves nor calls what the list leaves out', async () => {
  const { url, port, seen } = await serve('127.0.0.2');
  for (const allow of [[], ['127.0.0.1/32'], [`${url}/only`]])
    await expect(call(url, allow)).rejects.toThrow(NotAllowed);
  await expect(call(`http://hooks.test:${port}`, [url])).rejects.toThrow('allow.callbacks');
  expect(seen.connections).toBe(0);
  expect(lookup).not.toHaveBeenCalled();
});

test('checks a name after resolving it', async () => {
  const { port, seen } = await serve('127.0.0.2');
  const url = `http://hooks.test:${port}`;
  for (const allow of [[url], ['127.0.0.1/32']]) {
    resolvesOnceTo('127.0.0.2');
    await expect(call(url, allow)).rejects.toThrow(NotAllowed);
  }
  expect(seen.connections).toBe(0);
});

test('connects to the address that it checked, under the name that it was given', async () => {
  const { port, seen } = await serve('127.0.0.1');
  const left = createServer().on('connection', () => seen.connections++);
  await once(left.listen(port, '127.0.0.2'), 'listening');
  onTestFinished(() => void left.close());
  resolvesOnceTo('127.0.0.2', '127.0.0.1');
  resolvesOnceTo('127.0.0.2');
  await call(`http://hooks.test:${port}`, ['127.0.0.1/32']);
  expect(seen).toMatchObject({ connections: 1, calls: [{ host: `hooks.test:${port}` }] });
  expect(lookup).toHaveBeenCalledOnce();
});

test('checks each redirect', async () => {
  const left = await serve('127.0.0.2');
  resolvesOnceTo('127.0.0.2');
  for (const location of [left.url, `http://hooks.test:${left.port}`, 'file:///day0.txt']) {
    const { url } = await serve('127.0.0.1', redirect(302, location));
    await expect(call(url, ['127.0.0.1/32'])).rejects.toThrow(NotAllowed);
  }
  const { url, seen } = await serve('127.0.0.1', redirect(302, '../private'));
  await expect(call(`${url}/public/a`, [`${url}/public`])).rejects.toThrow(NotAllowed);
  expect([left.seen.connections, seen.calls.length]).toEqual([0, 1]);
});

test('follows a redirect that keeps the body, and leaves the credentials behind', async () => {
  const last = await serve('127.0.0.2');
  const post = { method: 'POST', body: 'event', headers: { Authorization: 'Bearer secret' } };
  const keeping = await serve('127.0.0.1', redirect(307, last.url));
  expect(await call(keeping.url, ['127.0.0.0/30'], post)).toMatchObject({ status: 200 });
  const dropping = await serve('127.0.0.1', redirect(302, last.url));
  expect(await call(dropping.url, ['127.0.0.0/30'], { ...post, maxBytes: 500 })).toMatchObject({
    status: 302,
  });
  expect(last.seen.calls).toMatchObject([{ method: 'POST', body: 'event' }]);
  expect(last.seen.calls[0]).not.toHaveProperty('authorization');
});

test('leaves a loop of redirects', async () => {
  const { url, seen } = await serve('127.0.0.1', redirect(301, '/again'));
  expect(await call(url, [url])).toMatchObject({ status: 301 });
  expect(seen.calls).toHaveLength(6);
});

test('stops reading at the limit', async () => {
  const exact = await serve('127.0.0.1', (_, reply) => reply.end('x'.repeat(100)));
  expect((await call(exact.url, [exact.url])).body).toHaveLength(100);
  const endless = await serve('127.0.0.1', (_, reply) => reply.write('x'.repeat(101)));
  const thrown = await call(endless.url, [endless.url]).catch((err) => err);
  expect(thrown).toBeInstanceOf(TooLarge);
  expect(thrown.status).toBe(200);
});

test('gives up on a name, a reply or a body that does not come', async () => {
  vi.mocked(lookup).mockReturnValue(new Promise(() => {}));
  const silent = await serve('127.0.0.1', () => {});
  const stalling = await serve('127.0.0.1', (_, reply) => reply.write('x'));
  for (const url of [`http://hooks.test:${silent.port}`, silent.url, stalling.url])
    await expect(call(url, [url], { timeoutMs: 100 })).rejects.toThrow('within 0.1 s');
});

test('ends when its caller says so', async () => {
  const stopping = new AbortController();
  const { url, seen } = await serve('127.0.0.1', () => stopping.abort(new Error('stopping')));
  for (const _ of ['during', 'before'])
    await expect(call(url, [url], { signal: stopping.signal })).rejects.toThrow('stopping');
  expect(seen.connections).toBe(1);
});
