import { requestQueue } from '@refit/messages';
import { expect, onTestFinished, test, vi } from 'vitest';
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
