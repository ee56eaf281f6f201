import { connectRabbit } from '@refit/bus';
import { createLog } from '@refit/runtime';
import { RedisStore } from '@refit/store';
import { expect, onTestFinished, test } from 'vitest';
import { kpi, names, startHarness, watch } from '../../services/monitor/test/harness.ts';
import { startProxy } from '../support/proxy.ts';
import { amqpUrl, redisUrl, uniqueNamespace } from '../support/servers.ts';

const log = createLog('silent');
const soon = <T>(read: () => T) => expect.poll(read, { timeout: 20_000 });

async function connect(namespace: string, amqp: string, redis: string) {
  const bus = connectRabbit({ urls: [amqp], namespace, log, name: 'test' });
  const store = new RedisStore({ url: redis, namespace, log });
  onTestFinished(async () => void (await Promise.all([bus.close(), store.close()])));
  await soon(() => bus.ready() && store.ready()).toBe(true);
  return { bus, store };
}

/** A monitor whose links to RabbitMQ and Redis can be broken. */
async function setUp(lease_seconds: number) {
  const namespace = uniqueNamespace();
  const [toBroker, toRedis] = await Promise.all([startProxy(amqpUrl()), startProxy(redisUrl())]);
  onTestFinished(async () => void (await Promise.all([toBroker.close(), toRedis.close()])));
  const harness = await startHarness(
    { limits: { lease_seconds } },
    await connect(namespace, amqpUrl(), redisUrl()),
  );
  const unreliable = await harness.monitor(await connect(namespace, toBroker.url, toRedis.url));
  onTestFinished(harness.stop);
  return { harness, unreliable, toBroker, toRedis };
}

test('a monitor that is cut off from Redis is replaced, and takes its share again', async () => {
  const { harness, unreliable, toRedis } = await setUp(1.5);
  const other = await harness.monitor();
  const shares = () => Promise.all([unreliable.metric('vms'), other.metric('vms')]);
  const shared = async () => shares().then(([one, two]) => one > 0 && two > 0 && one + two === 50);
  await harness.watch(...names(50).map((vm) => watch(vm, [kpi({ periodMs: 500 })])));
  await soon(shared).toBe(true);

  toRedis.refuse();
  await soon(() => other.metric('vms')).toBe(50);
  expect(harness.verdicts.filter(({ holds }) => !holds)).toEqual([]);
  for (const vm of names(50)) harness.power.set(vm, 'down');
  await soon(() => names(50).filter((vm) => harness.verdictsOf(vm).at(-1) === false)).toHaveLength(50);

  toRedis.restore();
  await soon(shared).toBe(true);
  await other.stop();
  await soon(() => unreliable.metric('vms')).toBe(50);
});

test('while RabbitMQ is away power states are unknown, and a verdict waits for it', async () => {
  const { harness, unreliable, toBroker } = await setUp(10);
  const busy = kpi({ name: 'BUSY', liveness: false, collector: 'Push', periodMs: 250 });
  await harness.watch(watch('a', [kpi({ periodMs: 250 }), busy]));
  await soon(() => harness.verdictsOf('a')).toEqual([true]);

  toBroker.refuse();
  await harness.pushed.push('a', 'BUSY', '99');
  await soon(() => unreliable.metric('unsent_verdicts')).toBe(1);
  await soon(() => harness.lines.join()).toContain('gives no power states');
  toBroker.restore();
  await soon(() => harness.verdictsOf('a', 'BUSY')).toContain(true);
  expect(harness.verdictsOf('a')).not.toContain(false);
});
