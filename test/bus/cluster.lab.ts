import { requestQueue } from '@refit/messages';
import { Cursor } from '@refit/store';
import { expect, onTestFinished, test, vi } from 'vitest';
import { emit, upTo } from '../notifier/support.ts';
import { plainClient } from '../support/amqp.ts';
import { startRefit } from '../support/refit.ts';
import { ownRabbitCluster } from '../support/servers.ts';
import { collect, numbers, onBroker, questions, text } from './support.ts';

const patiently = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 60_000, interval: 50 });

test('losing the node in use loses no confirmed message, and keeps their order', async () => {
  const nodes = await ownRabbitCluster(3);
  onTestFinished(async () => void (await Promise.all(nodes.map((node) => node.dispose()))));
  const [inUse] = nodes;
  if (!inUse) throw new Error('The cluster has no nodes.');
  const status = JSON.parse(await inUse.ctl('cluster_status', '--formatter', 'json'));
  expect(status.running_nodes).toHaveLength(3);

  const broker = onBroker(inUse.url);
  const urls = nodes.map(({ url }) => url);
  const [producer, consumer] = [await broker.connect({ urls }), await broker.connect({ urls })];
  const { seen } = await collect(consumer, requestQueue, 50);
  await consumer.answer(questions, async (question) => question);

  const subscriber = await broker.foreignClient(nodes[2]?.url);
  const queue = `${broker.namespace}-subscriber`;
  // Declared through the node that will be killed, so that its leader dies too.
  await (await broker.foreignClient()).assertQueue(queue, { arguments: { 'x-queue-type': 'quorum' } });
  await subscriber.bindQueue(queue, `${broker.namespace}.events`, '#');
  const heard = new Set<string>();
  await subscriber.consume(queue, (event) => {
    heard.add(`${event?.content}`);
    if (event) subscriber.ack(event);
  });

  let killing: Promise<void> | undefined;
  for (const n of numbers(1000)) {
    if (n === '300') killing = inUse.kill();
    await Promise.all([
      patiently(() => producer.publish({ queue: requestQueue }, text(n))),
      patiently(() => producer.publish({ topic: 'events', key: 'a' }, text(n))),
    ]);
  }
  await killing;
  await patiently(() => expect([...new Set(seen)]).toEqual(numbers(1000)));
  await patiently(() => expect([...heard]).toEqual(numbers(1000)));
  expect(`${await patiently(() => producer.ask(questions, Buffer.from('still there?'), 2000))}`).toBe(
    'still there?',
  );
  expect(broker.logs.filter((line) => line.includes('connection to the broker was lost'))).toHaveLength(2);
});

test("a subscriber's queue that has lost its only node delays and repeats nothing for the others", async () => {
  const nodes = await ownRabbitCluster(3);
  onTestFinished(async () => void (await Promise.all(nodes.map((node) => node.dispose()))));
  const [inUse, , doomed] = nodes;
  const refit = await startRefit({ env: { REFIT_AMQP_URL: inUse.url } });
  onTestFinished(() => refit.stop());
  const stranger = await onBroker(doomed.url).foreignClient();
  const alone = { 'x-queue-type': 'quorum', 'x-quorum-initial-group-size': 1 };
  await stranger.assertQueue('stranger', { arguments: alone });
  await stranger.bindQueue('stranger', `${refit.namespace}.events`, '#');
  const client = await plainClient(inUse.url, refit.namespace);
  onTestFinished(() => client.close());
  const heard = await client.subscribe('events');
  const cursor = new Cursor(refit.ledger.store, 'topics');
  const publishAndPass = async (seqs: number[]) => {
    const last = (await emit(refit.ledger, 't', 'd', seqs)).at(-1);
    await patiently(async () => expect(await cursor.read()).toBe(last));
  };

  await publishAndPass([1]);
  await doomed.kill();
  await publishAndPass([2]);
  await publishAndPass(upTo(6000, 3));
  expect((await client.request('{}')).status).toBe('rejected');
  await patiently(() => expect(heard.map(({ text }) => JSON.parse(text).seq)).toEqual(upTo(6000)));
});
