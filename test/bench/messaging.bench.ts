import { printXml } from '@refit/model';
import type { ConfirmChannel } from 'amqplib';
import { Redis } from 'ioredis';
import { afterAll, onTestFinished, test } from 'vitest';
import { plainClient } from '../support/amqp.ts';
import { editGroups, group } from '../support/documents.ts';
import { cleanUp } from '../support/processes.ts';
import { alternating, inParallel, median, report, timed } from './figures.ts';
import { type Rig, rig } from './rig.ts';

afterAll(cleanUp);

const QUORUM = { durable: true, arguments: { 'x-queue-type': 'quorum' } };
const BODY = Buffer.alloc(2048, 'x');
let version = 0;

/** An update that changes no VM. */
function update(name: string) {
  const { esc_datamodel } = editGroups(name, { name: 'a', recovery_wait_time: ++version });
  return printXml('esc_datamodel', esc_datamodel, { namespace: 'http://www.cisco.com/esc/esc' });
}

const confirmed = (channel: ConfirmChannel, exchange: string, key: string) =>
  new Promise((resolve) => channel.publish(exchange, key, BODY, { persistent: true }, resolve));

/** Gives a function that publishes, and resolves when the subscriber next hears something. */
async function roundTrip({ client: { channel } }: Rig, exchange: string) {
  let heard = () => {};
  const { queue } = await channel.assertQueue('', { exclusive: true });
  await channel.bindQueue(queue, exchange, '#');
  await channel.consume(queue, () => heard(), { noAck: true });
  return (publish: () => unknown) =>
    new Promise<void>((resolve) => {
      heard = resolve;
      publish();
    });
}

async function medianOf(count: number, work: () => Promise<unknown>) {
  const times = [];
  for (let done = 0; done < count; done++) times.push(await timed(work));
  return median(times);
}

test('an update that changes no VM, from publish to event', async () => {
  const refit = await rig();
  const { REFIT_AMQP_URL, REFIT_REDIS_URL, REFIT_NAMESPACE: namespace } = refit.env;
  await refit.apply(editGroups('one', group('a')));

  // The least that any such system does: take from a quorum queue, write to Redis, publish with a confirm.
  const [relay, redis] = [await plainClient(REFIT_AMQP_URL, namespace), new Redis(REFIT_REDIS_URL)];
  onTestFinished(async () => void (await Promise.all([relay.close(), redis.quit()])));
  const [queue, topic] = [`${namespace}.bare`, `${namespace}.bare-events`];
  await relay.channel.assertQueue(queue, QUORUM);
  await relay.channel.assertExchange(topic, 'topic');
  await relay.channel.consume(queue, async (message) => {
    await redis.set(`${namespace}:bare`, BODY);
    await confirmed(relay.channel, topic, 'event');
    if (message) relay.channel.ack(message);
  });

  const [viaRefit, viaRelay] = [await roundTrip(refit, `${namespace}.events`), await roundTrip(refit, topic)];
  const { ours, bare } = await alternating(7, {
    ours: () => medianOf(300, () => viaRefit(() => refit.client.publish(update('one')))),
    bare: () => medianOf(300, () => viaRelay(() => confirmed(refit.client.channel, '', queue))),
  });
  report('No VM changes: publish to event / two confirmed hops and a Redis write', [ours, bare], 'ms', {
    atMost: 5,
  });
});

test('such updates a second, over 1,000 deployments', async () => {
  const refit = await rig();
  const { channel } = refit.client;
  await inParallel(1000, 100, (index) => refit.apply(editGroups(`d${index}`, group('a'))));
  const queue = `${refit.env.REFIT_NAMESPACE}.bare`;
  const consumer = await plainClient(refit.env.REFIT_AMQP_URL, refit.env.REFIT_NAMESPACE);
  onTestFinished(() => consumer.close());
  await consumer.channel.assertQueue(queue, QUORUM);
  await consumer.channel.prefetch(500);
  await consumer.channel.consume(queue, (message) => message && consumer.channel.ack(message));

  const rate = async (count: number, work: (index: number) => Promise<unknown>) =>
    count / ((await timed(() => inParallel(count, 500, work))) / 1000);
  const { ours, bare } = await alternating(5, {
    ours: () => rate(3000, (index) => refit.apply(update(`d${index % 1000}`))),
    bare: () => rate(30_000, () => confirmed(channel, '', queue)),
  });
  report("Such updates a second / the broker's confirmed messages a second", [ours, bare], '/s', {
    atLeast: 1 / 6,
  });
});
