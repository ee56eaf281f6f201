import { BusUnavailable, listParked, type Message, resendParked, Unhandleable } from '@refit/bus';
import { deadQueue, requestQueue } from '@refit/messages';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { type Certificates, makeCertificates } from '../support/certificates.ts';
import { ownRabbit, type Rabbit, saveQueueRegister } from '../support/servers.ts';
import { collect, gate, numbers, onBroker, publishAll, until, whenReady, work } from './support.ts';

const PASSWORD = 'p@ss/word#%,';
let tls: Certificates;
let server: Rabbit;

beforeAll(async () => {
  tls = await makeCertificates();
  server = await ownRabbit({
    tls,
    password: PASSWORD,
    config: ['consumer_timeout = 1500'],
    advanced: { channel_tick_interval: 200 },
  });
});
afterAll(() => Promise.all([server?.dispose(), tls?.dispose()]));

const as = (username: string, password: string) =>
  Object.assign(new URL(server.url), { username, password }).href;

test('connects over TLS only to a broker that it trusts', async () => {
  const broker = onBroker(server.tlsUrl);
  const wary = broker.open();
  await until(() => expect(wary.depth(work)).rejects.toThrow(/certificate/));
  const bus = await broker.connect({ caFile: tls.caFile });
  await publishAll(bus, work, ['private']);
  expect([bus.account, await bus.depth(work)]).toEqual(['refit', 1]);
  expect(broker.logs.join()).not.toMatch(/p(@|%40)ss/);
});

test('says that a password is wrong, without showing it', async () => {
  const broker = onBroker(as('refit', 'hunter2'));
  const bus = broker.open();
  await until(() => expect(bus.depth(work)).rejects.toThrow(/^(?!.*hunter2).*ACCESS.REFUSED/));
  expect(broker.logs.join()).toMatch(/^(?!.*hunter2).*ACCESS.REFUSED/s);
});

test("another account's request is parked and resent without gaining Refit's name", async () => {
  await server.ctl('add_user', 'producer', 'secret');
  await server.ctl('set_permissions', 'producer', '', '.*', '');
  const broker = onBroker(server.url);
  const bus = await broker.connect();
  const producer = await broker.foreignClient(as('producer', 'secret'));
  const request = (options: object) =>
    producer.sendToQueue(`${broker.namespace}.requests`, Buffer.from(''), options);
  request({ userId: 'producer', expiration: 1 });
  await until(async () => expect(await bus.depth(deadQueue)).toBe(1));
  request({ userId: 'producer' });
  request({ headers: { 'x-refit-sender': 'refit' } });
  const refuser = await bus.consume(requestQueue, 1, () => Promise.reject(new Unhandleable('Not wanted.')));
  await until(async () => expect(await bus.depth(deadQueue)).toBe(3));
  await refuser.stop();
  expect((await listParked(bus, 10)).map(({ sender }) => sender)).toEqual([
    'producer',
    'producer',
    undefined,
  ]);

  await resendParked(bus, () => true);
  const resent: Message[] = [];
  await bus.consume(requestQueue, 1, async (message) => void resent.push(message));
  await until(() => expect(resent.map(({ userId }) => userId)).toEqual([undefined, undefined, undefined]));
});

test('a consumer that outlasts consumer_timeout goes on working', async () => {
  const bus = await onBroker(server.url).connect();
  const boot = gate();
  const { seen, stop } = await collect(bus, work, 1, () => boot.opened);
  await publishAll(bus, work, ['slow', 'next']);
  await until(() => expect(seen.slice(0, 2)).toEqual(['slow', 'slow']));
  boot.open();
  await until(() => expect(seen).toContain('next'));
  await stop();
  expect([await bus.depth(work), await bus.depth(deadQueue)]).toEqual([0, 0]);
});

test('is not ready while the broker is short of memory', async () => {
  const bus = await onBroker(server.url).connect({ brokerTimeoutMs: 20_000 });
  onTestFinished(async () => {
    if (!bus.ready()) await server.ctl('set_vm_memory_high_watermark', '0.4');
  });
  await server.ctl('set_vm_memory_high_watermark', '0');
  await until(() => expect(bus.probe()).rejects.toThrow('low on memory'));
  expect(bus.ready()).toBe(false);
  await expect(publishAll(bus, requestQueue, ['refused'])).rejects.toThrow(
    'takes no messages for now: low on memory',
  );
  await server.ctl('set_vm_memory_high_watermark', '0.4');
  await whenReady(bus);
  await bus.probe();
  await publishAll(bus, requestQueue, ['taken']);
});

test('a step that spans a crash of the broker is acknowledged only on its new channel', {
  timeout: 120_000,
}, async () => {
  const broker = onBroker(server.url);
  const bus = await broker.connect();
  const [oldSteps, newSteps] = [gate(), gate()];
  let steps = oldSteps;
  const { seen, stop } = await collect(bus, work, 2, () => steps.opened);
  await publishAll(bus, work, numbers(5));
  await until(() => expect(seen).toContain('1'));

  await saveQueueRegister(server);
  await server.kill();
  await whenReady(bus, false);
  await expect(publishAll(bus, work, ['refused'])).rejects.toThrow(BusUnavailable);
  steps = newSteps;
  seen.length = 0;
  await server.start();
  await until(() => expect(seen).toContain('1'));
  oldSteps.open();
  await publishAll(bus, work, ['5']);
  expect(new Set(seen), 'the old tags freed no room under the prefetch').toEqual(new Set(numbers(2)));

  newSteps.open();
  await until(() => expect(new Set(seen)).toEqual(new Set(numbers(6))));
  await stop();
  expect(await bus.depth(work)).toBe(0);
  expect(broker.logs.join()).not.toContain('unknown delivery tag');
});
