import { type Bus, BusUnavailable } from '@refit/bus';
import { startNotifier } from '@refit/notifier';
import { Cursor } from '@refit/store';
import { Registry } from 'prom-client';
import { expect, onTestFinished, test } from 'vitest';
import { plainClient } from '../support/amqp.ts';
import type { Refit } from '../support/refit.ts';
import { amqpUrl } from '../support/servers.ts';
import { emit, SOON, startEdge, upTo } from './support.ts';

async function clientOf(refit: Refit) {
  const client = await plainClient(amqpUrl(), refit.namespace);
  onTestFinished(() => client.close());
  return client;
}
const seqsOf = (heard: { text: string }[]) => heard.map(({ text }) => JSON.parse(text).seq);

test('each event goes to both topics, in order, under an escaped key', async () => {
  const refit = await startEdge();
  const client = await clientOf(refit);
  const [json, xml] = [
    await client.subscribe('events'),
    await client.subscribe('events.xml', 'VM_ALIVE.*.*.*'),
  ];
  const ids = await emit(refit.ledger, 'a.b', '#1*%', upTo(600));

  await expect.poll(() => [json.length, xml.length], SOON).toEqual([600, 600]);
  expect(json.map(({ text }) => JSON.parse(text).id)).toEqual(ids);
  expect(json[0].key).toBe('VM_ALIVE.SUCCESS.a%2Eb.%231%2A%25');
  expect(xml[0].text).toContain('<status_message>a &lt; b &amp; c</status_message>');
});

test('a key that is too long keeps its four words, and is never cut inside a character or an escape', async () => {
  const refit = await startEdge();
  const heard = await (await clientOf(refit)).subscribe('events', '*.*.*.*');
  const names = [
    ['.'.repeat(256), '😀'.repeat(128)],
    ['t', 'é.'.repeat(128)],
    ['x'.repeat(256), 'd'],
  ];
  for (const [tenant, name] of names) await emit(refit.ledger, tenant, name, [1]);

  await expect.poll(() => heard.length, SOON).toBe(3);
  for (const [at, { key }] of heard.entries()) {
    const words = key.split('.').slice(2).map(decodeURIComponent);
    expect(Buffer.byteLength(key)).toBeGreaterThan(250);
    expect(words.map((word, place) => word !== '' && names[at][place].startsWith(word))).toEqual([
      true,
      true,
    ]);
  }
});

test('a Result goes to its topic and its reply queue, abridged if no broker would take it', async () => {
  const refit = await startEdge();
  const client = await clientOf(refit);
  const results = await client.subscribe('results');
  const { queue: replyTo } = await client.channel.assertQueue('', { exclusive: true });
  const problems = upTo(170).map(() => ({ path: '/', message: 'x'.repeat(50_000) }));
  const identity = { id: 'large', user: 'admin', digest: '' };
  await refit.ledger.requests.admit([
    { identity, admission: { status: 'rejected', problems }, reply: { replyTo, correlationId: 'c' } },
  ]);

  await expect.poll(() => results.map(({ key }) => key), SOON).toEqual(['rejected']);
  const { id, warnings, problems: kept } = JSON.parse(results[0].text);
  expect([id, warnings[0].code, kept.length]).toEqual(['large', 'too-big', 100]);
  await expect
    .poll(() => client.channel.get(replyTo), SOON)
    .toMatchObject({ properties: { correlationId: 'c' } });
});

test('a clean stop hands over without waiting for the lease, and repeats nothing', async () => {
  const refit = await startEdge({ config: { limits: { lease_seconds: 600 } }, without: ['notifier'] });
  const heard = await (await clientOf(refit)).subscribe('events');
  await emit(refit.ledger, 't', 'd', upTo(5));
  const first = await refit.start('notifier');
  await expect.poll(() => heard.length, SOON).toBe(5);
  await refit.start('notifier');

  await emit(refit.ledger, 't', 'd', upTo(50, 6));
  await first.stop();
  await emit(refit.ledger, 't', 'd', upTo(60, 51));
  await expect.poll(() => seqsOf(heard), SOON).toEqual(upTo(60));
});

test('what the broker did not confirm is sent again, and the cursor never passes it', async () => {
  const refit = await startEdge({ without: ['notifier'] });
  const heard = await (await clientOf(refit)).subscribe('events');
  const cursor = new Cursor(refit.ledger.store, 'topics');
  let refusals = 0;
  let broken = false;
  const bus = {
    ready: () => true,
    publish(to, message) {
      if (!broken) return refit.bus.publish(to, message);
      refusals += 1;
      return Promise.reject(new BusUnavailable('No confirm came.'));
    },
  } as Bus;
  const notifier = await startNotifier({
    host: { ...refit.host, metrics: new Registry() },
    bus,
    ledger: refit.ledger,
  });
  onTestFinished(() => notifier.stop());

  const [sent] = await emit(refit.ledger, 't', 'd', [1]);
  await expect.poll(() => cursor.read(), SOON).toBe(sent);
  broken = true;
  await emit(refit.ledger, 't', 'd', [2, 3]);
  await expect.poll(() => refusals, SOON).toBeGreaterThan(4);
  expect(await cursor.read()).toBe(sent);
  broken = false;
  await expect.poll(() => seqsOf(heard), SOON).toEqual([1, 2, 3]);
});
