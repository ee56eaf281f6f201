import { diagnose } from '@refit/cli';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { get } from '../gateway/support.ts';
import { commandsUnder, shell } from '../ship/shell.ts';
import { command } from '../store/support.ts';
import { editGroups, group } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { cleanUp, configFile } from '../support/processes.ts';
import { type Refit, type RefitOptions, startRefit } from '../support/refit.ts';
import { ensureInstalled, freePort, ownRedis, uniqueNamespace } from '../support/servers.ts';

afterAll(cleanUp);

async function start(options: RefitOptions) {
  const refit = await startRefit(options);
  onTestFinished(() => refit.stop());
  return refit;
}

async function redisOfItsOwn() {
  const redis = await ownRedis();
  onTestFinished(() => redis.dispose());
  return redis;
}

async function doctor({ env }: Pick<Refit, 'env'>) {
  const checks = await diagnose(env);
  return Object.fromEntries(checks.map(({ name, status, message }) => [name, `${status}: ${message}`]));
}

test('a full Redis fails /readyz and the doctor, until it has room', async () => {
  const redis = await redisOfItsOwn();
  const refit = await start({ env: { REFIT_REDIS_URL: redis.url } });
  await command(redis.url, 'CONFIG', 'SET', 'maxmemory', 1);
  expect(await get(refit, '/readyz')).toMatchObject({ code: 503, body: { broker: true, redis: false } });
  expect(await doctor(refit)).toMatchObject({
    Redis: expect.stringMatching(/^failed: It is full.*maxmemory/),
    services: expect.stringMatching(/^unknown/),
  });
  await command(redis.url, 'CONFIG', 'SET', 'maxmemory', 0);
  expect((await get(refit, '/readyz')).code).toBe(200);
});

test('a service that was never started, or has stopped, is named', async () => {
  const refit = await start({ config: { limits: { lease_seconds: 1 } }, without: ['notifier'] });
  const missing = async () => (await get(refit, '/readyz')).body.missing;
  await eventually(missing, ['notifier']);
  await eventually(
    async () => (await doctor(refit)).services,
    expect.stringMatching(/^failed: Not running: notifier\./),
  );
  await Promise.all([refit.start('notifier'), refit.stopService('executor-sim')]);
  await eventually(missing, ['executor-sim']);
});

test("the manual's Redis account is enough, and the doctor says what a narrower one lacks", async () => {
  await ensureInstalled('redis-cli', ['redis-tools']);
  const [redis, namespace] = [await redisOfItsOwn(), uniqueNamespace()];
  // The run's broker is shared, so the namespace cannot be the manual's.
  const line = commandsUnder('operations', 'An account on Redis').replaceAll('refit:', `${namespace}:`);
  await shell(line.replace('redis-cli', `redis-cli -p ${redis.port}`), '.', { PASSWORD: 'pw' });
  const REFIT_REDIS_URL = redis.url.replace('//', '//refit:pw@');
  const refit = await start({ env: { REFIT_REDIS_URL, REFIT_NAMESPACE: namespace } });
  await refit.apply(editGroups('d', group('g')));
  expect((await doctor(refit)).Redis).toMatch(/^ok/);
  expect(await command(redis.url, 'ACL', 'LOG')).toEqual([]);

  await command(redis.url, 'ACL', 'SETUSER', 'refit', '-info');
  expect((await doctor(refit)).Redis).toMatch(/^unknown: It withholds INFO/);
  await command(redis.url, 'ACL', 'SETUSER', 'refit', '+info', 'resetchannels');
  expect((await doctor(refit)).Redis).toMatch(/^warning: Its account may not use channels/);
});

test('the doctor advises a reply prefix for each user who is limited to tenants', async () => {
  const users = [
    { name: 'open', role: 'reader' as const, tenants: ['a'] },
    { name: 'limited', role: 'reader' as const, tenants: ['b'], reply_prefix: 'b.' },
  ];
  const checks = await doctor({
    env: { REFIT_CONFIG: await configFile({ users }), REFIT_SIM_PORT: String(await freePort()) },
  });
  expect(checks.users).toMatch(/^warning: open could have .* reply_prefix/);
});
