import { connect, type Event } from '@refit/client';
import { connect as connectPlainly } from 'amqplib';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { edit, group } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { cleanUp, example, launch, runRefit } from '../support/processes.ts';
import { type Refit, startRefit } from '../support/refit.ts';
import { ensureInstalled, ownRabbit, ownRedis, type Rabbit, type Server } from '../support/servers.ts';
import { commandsUnder, shell } from './shell.ts';

const TENANTS = ['demo', 'other'];
let rabbit: Rabbit;
let redis: Server;
let refit: Refit;
const as = (username: string) => Object.assign(new URL(rabbit.url), { username, password: 'pw' }).href;

beforeAll(async () => {
  [rabbit, redis] = await Promise.all([ownRabbit({ password: 'secret' }), ownRedis()]);
  // The shell expands each line, and its words go to this broker's own rabbitmqctl.
  const printWords = `rabbitmqctl() { printf '%s\\t' "$@"; echo; }\n`;
  for (const TENANT of TENANTS) {
    const script = printWords + commandsUnder('operations', 'Tenants on the broker');
    for (const line of (await shell(script, '.', { TENANT, PASSWORD: 'pw' })).trim().split('\n'))
      await rabbit.ctl(...line.trim().split('\t'));
  }
  refit = await startRefit({
    env: { REFIT_AMQP_URL: rabbit.url, REFIT_REDIS_URL: redis.url, REFIT_NAMESPACE: 'refit' },
    config: {
      users: TENANTS.map((name) => ({ name, role: 'operator', tenants: [name], reply_prefix: `${name}.` })),
    },
  });
}, 240_000);

afterAll(async () => {
  await Promise.all([refit?.stop(), cleanUp()]);
  await Promise.all([rabbit?.dispose(), redis?.dispose()]);
});

test('each tenant deploys with the client, and hears only its own events', async () => {
  const heard: Event[][] = [[], []];
  const clients = await Promise.all(TENANTS.map((tenant) => connect(as(tenant))));
  onTestFinished(async () => void (await Promise.all(clients.map((client) => client.close()))));
  for (const [at, tenant] of TENANTS.entries())
    await clients[at].subscribe({ tenant, queue: `${tenant}.app` }, (event) => void heard[at].push(event));
  // Each deployment is named like the other tenant, which a loose pattern would let through.
  for (const [at, tenant] of TENANTS.entries()) {
    const result = await clients[at].request(edit(TENANTS[1 - at], { vm_group: group('g') }, tenant));
    expect(result.status).toBe('succeeded');
  }
  await eventually(
    () => heard.map((events) => events.map(({ escEvent }) => escEvent.tenant)),
    TENANTS.map((tenant) => Array(3).fill(tenant)),
  );
  expect((await clients[0].request(edit('d', {}, 'other'))).problems[0].code).toBe('access-denied');
});

test('the examples in Python work under such an account', async () => {
  await ensureInstalled(['/usr/bin/python3', '-c', 'import pika'], ['python3-pika']);
  const python = (...files: string[]) =>
    launch('/usr/bin/python3', files.map(example), { REFIT_AMQP_URL: as('demo') });
  const consumer = python('consumer.py');
  await consumer.printed('listening');
  expect((await python('producer.py', 'deploy.xml').ended).stdout).toBe('succeeded\n');
  await consumer.printed('SERVICE_ALIVE SUCCESS');
});

test('the client uses the default exchange for an account that may write only there', async () => {
  await rabbit.ctl('add_user', 'older', 'pw');
  await rabbit.ctl('set_permissions', 'older', '^amq[.]gen', '^amq[.]', '^amq[.]gen');
  const client = await connect(as('older'));
  onTestFinished(() => client.close());
  expect((await client.request('{}')).problems[0].message).toContain('not a user of Refit');
});

const body = Buffer.from('{}');
test.each([
  ["bind to the other's events", (c, own) => c.bindQueue(own, 'refit.events', '*.*.other.*')],
  ['bind to all events', (c, own) => c.bindQueue(own, 'refit.events', '#')],
  ['bind with # before its name', (c, own) => c.bindQueue(own, 'refit.events', '#.#.demo.#')],
  ["bind to the other's notifications", (c, own) => c.bindQueue(own, 'refit.events.xml', '*.*.other.*')],
  ["bind to the other's Results", (c, own) => c.bindQueue(own, 'refit.results', '*.other.*')],
  ['bind to the requests', (c, own) => c.bindQueue(own, 'refit.submit', 'refit.requests')],
  ["read the other's queue", (c) => c.get('other.app')],
  ['read the request queue', (c) => c.get('refit.requests')],
  ['write to an internal queue', (c) => c.sendToQueue('refit.feedback', body) && c.waitForConfirms()],
  ['publish an event', (c) => c.publish('refit.events', 'a.b.demo.c', body) && c.waitForConfirms()],
])('a tenant cannot %s', async (_, attempt) => {
  const connection = await connectPlainly(as('demo'));
  onTestFinished(() => connection.close());
  const channel = await connection.createConfirmChannel();
  const refusal = new Promise((resolve) => channel.on('error', resolve));
  const { queue } = await channel.assertQueue('', { exclusive: true });
  await expect(attempt(channel, queue)).rejects.toThrow();
  expect(await refusal).toMatchObject({ code: 403 });
});

test.each([
  ['memory', 'set_vm_memory_high_watermark', '0', '0.4'],
  ['disk', 'set_disk_free_limit', '1000000GB', '50MB'],
])('a %s alarm fails /readyz and the doctor, and reads go on', async (resource, setting, alarming, usual) => {
  const readiness = async () => (await refit.call('/readyz')).json();
  await rabbit.ctl(setting, alarming);
  await eventually(readiness, { ready: false, broker: false, redis: true });
  const { code, stdout } = await runRefit(['doctor'], refit.env);
  expect([code, stdout]).toEqual([1, expect.stringMatching(`failed +broker .*low on ${resource}`)]);
  expect((await refit.call('/v1/deployments')).status).toBe(200);
  await rabbit.ctl(setting, usual);
  await eventually(readiness, { ready: true, broker: true, redis: true });
});
