import { FORMAT } from '@refit/messages';
import { createLog } from '@refit/runtime';
import { RedisStore } from '@refit/store';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { day0, editGroups, group, kpi, kpis, rule, rules, scaling, TENANT } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { cleanUp } from '../support/processes.ts';
import { alternating, median, report, timed } from './figures.ts';
import { bystander, cpuMs, privateRedis, type Rig, rig } from './rig.ts';

afterAll(cleanUp);

/** 100 groups with 30 KB of day-0 each, no two alike. */
const threeMegabytes = (name: string) =>
  editGroups(
    name,
    ...Array.from({ length: 100 }, (_, at) =>
      group(`g${at}`, day0('day0.txt', `${at}\n`.padEnd(30_000, '.'))),
    ),
  );

/** The answer is not parsed, because that would delay the bystander, who runs in this process too. */
async function expectAnswer({ call }: Rig, path: string, body: string | undefined, wanted: string) {
  const reply = await call(path, body === undefined ? {} : { method: 'POST', body });
  expect(Buffer.from(await reply.arrayBuffer()).toString('utf8', 0, 1000)).toContain(wanted);
}

test("a bystander's slowest update, while another tenant does its worst", async () => {
  const refit = await rig({ limits: { deployments_per_request: 3000 } });
  const update = await bystander(refit);
  await refit.apply(threeMegabytes('history'));
  for (let count = 1; count < 100; count++)
    await refit.apply(editGroups('history', { name: 'g1', recovery_wait_time: count }));

  const sending = (query: string, content: string | object, status: string) => {
    const body = typeof content === 'string' ? content : JSON.stringify(content);
    return () => expectAnswer(refit, `/v1/requests?${query}`, body, `"status":"${status}"`);
  };
  const deployment = Array.from({ length: 3000 }, (_, at) => ({ name: `d${at}`, vm_group: group('a') }));
  const many = { esc_datamodel: { tenants: { tenant: { name: TENANT, deployments: { deployment } } } } };
  const text = editGroups('text', group('a', scaling(100), day0('day0.txt', 'x'.repeat(1_000_000))));
  const malformed = `<esc_datamodel>${'<unknown>text</unknown>'.repeat(182_000)}</wrong>`;
  const large = editGroups('large', ...[1, 2, 3, 4, 5].map((at) => group(`g${at}`, scaling(2000))));
  const works: Record<string, () => Promise<unknown>> = {
    'a dry run of 3,000 deployments': sending('dry_run=true', many, 'planned'),
    'a deploy of 100 VMs with 1 MB of day-0': sending('wait=true', text, 'succeeded'),
    'a malformed body of 4 MiB, by HTTP': sending('wait=true', malformed, 'rejected'),
    'the same by AMQP': async () => expect((await refit.client.request(malformed)).status).toBe('rejected'),
    'ten listings of 100 revisions of 3 MB': async () => {
      for (let count = 0; count < 10; count++)
        await expectAnswer(refit, `/v1/deployments/${TENANT}/history/revisions`, undefined, '"revision":100');
    },
    'a dry run of 10,000 VMs': sending('dry_run=true', large, 'planned'),
    'a deploy of 10,000 VMs, to its first VM': async () => {
      const first = await refit.client.subscribe('events', `VM_ALIVE.*.${TENANT}.large`);
      await sending('', large, 'queued')();
      await eventually(() => first.length > 0, true, 120_000);
    },
  };

  for (const [name, work] of Object.entries(works)) {
    const usual = [];
    for (let count = 0; count < 200; count++) usual.push(await timed(update));
    let [slowest, busy] = [0, true];
    const working = work().finally(() => {
      busy = false;
    });
    while (busy) slowest = Math.max(slowest, await timed(update));
    await working;
    report(`A bystander's slowest update during ${name} / its usual median`, [slowest, median(usual)], 'ms', {
      atMost: 50,
    });
  }
});

test("a leaf's edit in a large deployment", async () => {
  const redis = await privateRedis();
  const refit = await rig({}, { REFIT_REDIS_URL: redis.url });
  await refit.apply(threeMegabytes('large'));
  const editLeaf = (count: number) =>
    refit.apply(editGroups('large', { name: `g${count}`, recovery_wait_time: 1 }));
  await editLeaf(0);
  const before = await redis.dataBytes();
  for (let count = 1; count <= 30; count++) await editLeaf(count);
  const added = ((await redis.dataBytes()) - before) / 30;
  report("What a leaf's edit in a 3 MB deployment adds to Redis / the limit", [added / 1000, 20], 'KB', {
    atMost: 1,
  });
});

test('one verdict from each VM of a group that cannot scale in', async () => {
  const refit = await rig();
  const { REFIT_REDIS_URL: url, REFIT_NAMESPACE: namespace } = refit.env;
  const store = new RedisStore({ url, namespace, log: createLog('silent') });
  onTestFinished(() => store.close());
  const planner = refit.services.find(({ name }) => name === 'planner');
  const idle = {
    ...kpis(kpi('IDLE', 'Push', {}, { continuous_alarm: true })),
    ...rules(rule('IDLE', 'TRUE servicescaledown.sh')),
  };

  async function verdictsFrom(count: number) {
    const name = `of${count}`;
    await refit.apply(editGroups(name, group('a', idle, scaling(count))));
    const vms = (await refit.view(name)).vms.map((vm) => vm.name);
    const [watches] = await store.read([{ ask: 'fields', table: 'watches', fields: vms }]);
    const table = `deployment:${TENANT}.${name}`;
    return async () => {
      const [before, at] = [cpuMs(planner), Date.now()];
      for (const [place, vm] of vms.entries()) {
        const { generation } = JSON.parse(watches[place] ?? '');
        const verdict = {
          format: FORMAT,
          deployment: { tenant: TENANT, name },
          vm,
          generation,
          kpi: 'IDLE',
          holds: true,
          at,
        };
        refit.client.channel.sendToQueue(`${namespace}.feedback`, Buffer.from(JSON.stringify(verdict)));
      }
      const last = async () =>
        (await store.read([{ ask: 'fields', table, fields: [`vms/${vms.at(-1)}`] }]))[0][0];
      await eventually(last, expect.stringContaining(`"at":${at}`));
      return cpuMs(planner) - before;
    };
  }
  const { large, small } = await alternating(9, {
    large: await verdictsFrom(2000),
    small: await verdictsFrom(200),
  });
  report("The planner's CPU for one verdict from each of 2,000 VMs / of 200", [large, small], 'ms', {
    atMost: 12,
  });
});
