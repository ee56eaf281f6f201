import { once } from 'node:events';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { requestQueue } from '@refit/messages';
import { Agent, request } from 'undici';
import { expect, onTestFinished, test, vi } from 'vitest';
import { SOON, startEdge } from '../notifier/support.ts';
import { makeCertificates } from '../support/certificates.ts';
import { editGroups, group } from '../support/documents.ts';
import { startProxy } from '../support/proxy.ts';
import { amqpUrl, freePort, redisUrl } from '../support/servers.ts';
import { get, openStream, post } from './support.ts';

const without = ['notifier' as const];
const deploy = editGroups('d', group('g'));

test.each([
  ['broker', 'REFIT_AMQP_URL', amqpUrl],
  ['redis', 'REFIT_REDIS_URL', redisUrl],
])('without the %s nothing is accepted, and the same key works afterwards', async (server, setting, url) => {
  const proxy = await startProxy(url());
  onTestFinished(() => proxy.close());
  const refit = await startEdge({ env: { [setting]: proxy.url }, without });
  proxy.refuse();
  await expect
    .poll(() => get(refit, '/readyz'), SOON)
    .toMatchObject({ code: 503, body: { [server]: false } });
  expect((await get(refit, '/healthz')).code).toBe(200);

  const refused = await post(refit, '/v1/requests', deploy);
  expect([refused.code, refused.body.status, refused.headers.get('retry-after')]).toEqual([
    503,
    'rejected',
    '1',
  ]);
  expect(refused.text).not.toContain(String(proxy.port));
  expect((await post(refit, '/ESCManager/v0/deployments/x', deploy)).code).toBe(503);
  expect((await get(refit, '/v1/deployments')).code).toBe(server === 'redis' ? 503 : 200);

  proxy.restore();
  await expect.poll(async () => (await get(refit, '/readyz')).code, SOON).toBe(200);
  expect(await refit.bus.depth(requestQueue)).toBe(0);
  expect((await get(refit, `/v1/requests/${refused.body.id}`)).code).toBe(404);
  expect((await post(refit, '/v1/requests', deploy, { 'idempotency-key': refused.body.id })).code).toBe(202);
  expect(
    (await post(refit, '/ESCManager/v0/deployments/x', deploy, { 'idempotency-key': refused.body.id })).code,
  ).not.toBe(503);
});

test('NETCONF listens by the time that /readyz first answers', async () => {
  const refit = await startEdge({ without });
  const [http, netconf] = [await freePort(), await freePort()];
  // A new state folder, since making the host key is what takes NETCONF the longest.
  const REFIT_STATE_DIR = join(refit.env.REFIT_STATE_DIR ?? '', 'second');
  Object.assign(refit.env, { REFIT_HTTP_PORT: `${http}`, REFIT_NETCONF_PORT: `${netconf}`, REFIT_STATE_DIR });
  const listens = (port: number) => {
    const socket = connect(port, '127.0.0.1');
    return once(socket, 'connect').then(
      () => socket.destroy().destroyed,
      () => false,
    );
  };
  const starting = refit.start('gateway');
  await vi.waitUntil(() => listens(http), { ...SOON, interval: 1 });
  expect(await listens(netconf)).toBe(true);
  await starting;
});

test('a request whose confirm is lost gets 503, and its identity is withdrawn', async () => {
  const proxy = await startProxy(amqpUrl());
  onTestFinished(() => proxy.close());
  const refit = await startEdge({ env: { REFIT_AMQP_URL: proxy.url }, without });
  proxy.freeze();
  const answer = post(refit, '/v1/requests', deploy, { 'idempotency-key': 'lost' });
  await expect.poll(() => refit.ledger.requests.identity('lost'), SOON).toBeDefined();
  proxy.refuse();
  expect((await answer).code).toBe(503);
  expect(await refit.ledger.requests.identity('lost')).toBeUndefined();
});

test.each(['the gateway stops', 'Redis goes away'])(
  'when %s, streams end and a wait answers 202',
  async (fault) => {
    const proxy = await startProxy(redisUrl());
    onTestFinished(() => proxy.close());
    const refit = await startEdge({ env: { REFIT_REDIS_URL: proxy.url }, without });
    const stream = await openStream(refit);
    const waiting = post(refit, '/v1/requests?wait=true', deploy);
    await expect.poll(() => refit.bus.depth(requestQueue), SOON).toBe(1);
    if (fault === 'the gateway stops') await refit.stopService('gateway');
    else proxy.refuse();
    expect(await waiting).toMatchObject({ code: 202, body: { status: 'queued' } });
    expect(await stream.ended).toBe('ended');
  },
);

test('with a certificate and its key, the port speaks only TLS', async () => {
  const { caFile, certFile, keyFile, dispose } = await makeCertificates();
  onTestFinished(dispose);
  const refit = await startEdge({
    env: { REFIT_TLS_CERT_FILE: certFile, REFIT_TLS_KEY_FILE: keyFile },
    without,
  });
  const dispatcher = new Agent({ connect: { ca: await readFile(caFile) } });
  onTestFinished(() => dispatcher.destroy());
  expect(refit.url).toMatch(/^https:/);
  expect(await (await request(`${refit.url}/healthz`, { dispatcher })).body.json()).toEqual({ alive: true });
  await expect(fetch(`${refit.url.replace('https', 'http')}/healthz`)).rejects.toThrow();

  for (const key of [undefined, caFile]) {
    refit.env.REFIT_TLS_KEY_FILE = key;
    await expect(refit.start('gateway')).rejects.toThrow('REFIT_TLS_KEY_FILE');
  }
});

test("the console's files need no login, and nothing beside them is served", async () => {
  const consoleDir = await mkdtemp(join(tmpdir(), 'refit-console-'));
  onTestFinished(() => rm(consoleDir, { recursive: true }));
  for (const file of ['index.html', 'console.js', 'console.css', 'other.txt'])
    await writeFile(join(consoleDir, file), file);
  const { url } = await startEdge({ consoleDir, without });
  const page = await fetch(`${url}/?from=bookmark`);
  expect([await page.text(), page.headers.get('content-security-policy')]).toEqual([
    'index.html',
    expect.stringContaining("script-src 'self';"),
  ]);
  expect((await fetch(`${url}/console.js`)).headers.get('content-type')).toContain('text/javascript');
  expect((await fetch(`${url}/other.txt`)).status).toBe(404);
});

test('the documents describe the routes and topics, and each reference in them leads somewhere', async () => {
  const refit = await startEdge({ without });
  const [openApi, asyncApi] = [await get(refit, '/v1/openapi.json'), await get(refit, '/v1/asyncapi.json')];
  for (const { text, body } of [openApi, asyncApi]) {
    const references = [...text.matchAll(/"\$ref":"#\/(.*?)"/g)].map(([, pointer]) => pointer.split('/'));
    expect(references.length).toBeGreaterThan(10);
    for (const path of references) expect(body).toHaveProperty(path);
  }
  const { parameters, responses } = openApi.body.paths['/v1/requests'].post;
  expect(parameters.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['wait', 'rollout', 'Idempotency-Key']),
  );
  expect(responses[202].content['application/json'].schema).toEqual({ $ref: '#/components/schemas/Result' });
  expect(asyncApi.body.channels.requests.address).toBe(`${refit.namespace}.requests`);
  expect((await get(refit, '/v1/vims')).body.vims[0]).toEqual({
    id: 'sim',
    type: 'OPENSTACK',
    simulated: true,
  });
});
