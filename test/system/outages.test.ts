import { type ConfigFile, sleep } from '@refit/runtime';
import { expect, onTestFinished, test, vi } from 'vitest';
import { plainClient } from '../support/amqp.ts';
import { editGroups, group, TENANT } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { startProxy } from '../support/proxy.ts';
import { type RefitOptions, startRefit } from '../support/refit.ts';
import { amqpUrl } from '../support/servers.ts';

async function start(limits: ConfigFile['limits'], options: RefitOptions) {
  const refit = await startRefit({ config: { limits }, ...options });
  onTestFinished(() => refit.stop());
  return refit;
}

test("a broker's outage is not held against a step, however long it lasts", async () => {
  const proxy = await startProxy(amqpUrl());
  onTestFinished(() => proxy.close());
  const step_seconds = 4;
  const refit = await start(
    { step_seconds, resend_seconds: 0.5 },
    { env: { REFIT_AMQP_URL: proxy.url }, without: ['executor-sim'] },
  );
  const { id } = await refit.submit(editGroups('d', group('a')));
  await eventually(async () => (await refit.ledger.requests.result(id))?.status, 'running');
  proxy.refuse();
  // The outage has to outlast the step's limit, so time itself is the condition.
  await sleep((step_seconds + 1) * 1000);
  proxy.restore();
  await refit.start('executor-sim');
  expect(await refit.ended(id)).toMatchObject({ status: 'succeeded', problems: [] });
});

test('a request that has not ended, and a Result that has not been sent, outlast the limit on Results', async () => {
  const refit = await start({ log_entries: 5 }, { without: ['executor-sim', 'notifier'] });
  const client = await plainClient(amqpUrl(), refit.namespace);
  onTestFinished(() => client.close());
  const statusOf = async (id: string) => (await refit.ledger.requests.result(id))?.status;
  const deployment = [
    { name: 'none', '@operation': 'remove' },
    { name: 'e', vm_group: group('a') },
  ];
  const slow = [
    client.request(editGroups('d', group('a')), { messageId: 'runs' }),
    client.request(editGroups('d', group('b')), { messageId: 'waits' }),
    client.request(
      { esc_datamodel: { tenants: { tenant: { name: TENANT, deployments: { deployment } } } } },
      { messageId: 'half-done' },
    ),
  ];
  await eventually(() => statusOf('half-done'), 'running');
  const rejected = Array.from({ length: 20 }, (_, at) => client.request('{}', { messageId: `bad-${at}` }));
  await eventually(() => statusOf('bad-19'), 'rejected');
  await refit.ledger.resultRetention.trim();

  await refit.start('notifier');
  expect(new Set((await Promise.all(rejected)).map(({ status }) => status))).toEqual(new Set(['rejected']));
  await eventually(() => refit.ledger.resultRetention.trim().then(() => statusOf('bad-0')), undefined);
  expect(await Promise.all(['runs', 'waits', 'half-done'].map(statusOf))).toEqual([
    'running',
    'queued',
    'running',
  ]);
  await refit.start('executor-sim');
  expect((await Promise.all(slow)).map(({ status }) => status)).toEqual([
    'succeeded',
    'succeeded',
    'succeeded',
  ]);
});

test('the Result of a request for many deployments is read once, however far behind the notifier is', async () => {
  const refit = await start({}, { without: ['notifier'] });
  const client = await plainClient(amqpUrl(), refit.namespace);
  onTestFinished(() => client.close());
  const deployment = Array.from({ length: 100 }, (_, at) => ({ name: `d${at}`, '@operation': 'remove' }));
  const reply = client.request(
    { esc_datamodel: { tenants: { tenant: { name: TENANT, deployments: { deployment } } } } },
    { messageId: 'many' },
  );
  await eventually(async () => (await refit.ledger.requests.result('many'))?.status, 'succeeded');

  const read = vi.spyOn(refit.ledger.store, 'read');
  await refit.start('notifier');
  expect((await reply).deployments).toHaveLength(100);
  const whole = read.mock.calls
    .flatMap(([queries]) => queries)
    .filter(
      (query) =>
        (query.ask === 'table' || (query.ask === 'page' && !query.cursor)) && query.table === 'request:many',
    );
  expect(whole).toHaveLength(1);
});
