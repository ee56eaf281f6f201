import type { DeploymentStatus, RequestSummary, WayOut } from '@refit/messages';
import { describe, expect, test } from 'vitest';
import { ownerOf } from '../support/agreement.ts';
import {
  edit,
  group,
  HEALING,
  kpi,
  kpis,
  NEVER_BOOTS,
  rule,
  rules,
  scaling,
  serviceAction,
  TENANT,
  undeploy,
  vmAction,
} from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { type Deployed, sharedRefit } from '../support/scene.ts';
import { get, post, userWith } from './support.ts';

const reader = userWith('reader', { role: 'reader' });
const neighbour = userWith('neighbour', { role: 'operator', tenants: ['next-door'] });
const scene = sharedRefit({ config: { users: [reader.entry, neighbour.entry] } });

const MANUAL = { recovery_policy: { recovery_type: 'MANUAL' } };
const TIME = expect.stringMatching(/^\d{4}-.*\+00:00$/);

const statusOf = async (dep: Deployed) => (await scene.refit.view(dep.name)) as DeploymentStatus;
const listed = async ({ name }: Deployed) =>
  (await get(scene.refit, '/v1/deployments')).body.deployments.find((one) => one.name === name);
const requestsOf = async ({ name }: Deployed): Promise<RequestSummary[]> =>
  (await get(scene.refit, `/v1/requests?tenant=${TENANT}&deployment=${name}`)).body.requests;
const pair = (...parts: object[]) => scene.deploy({ vm_group: group('a', scaling(2), ...parts) });
const nameOf = ({ action, vm, options }: WayOut) =>
  action + (vm ? ' vm' : '') + (options?.forget ? ' forget' : '');

async function killed(dep: Deployed) {
  await dep.after(() => dep.break(), 'VM_MANUAL_RECOVERY_NEEDED');
  return dep;
}

/** Each leaves a deployment unhealthy, with its cause still there. */
const TROUBLES = [
  {
    name: 'a scale-out that the VIM refuses',
    async cause() {
      const dep = await pair();
      dep.fault({ call: 'create_vm', effect: 'refuse', message: 'No valid host.' });
      await dep.send({ vm_group: { name: 'a', ...scaling(4) } });
      return dep;
    },
    summary: { health: 'error', vms_alive: 2, vms_wanted: 4 },
    fault: /failed and left work undone.*No valid host/,
    ways: ['revert', 'retry', 'recover'],
  },
  {
    name: 'a rollout to an image that never boots',
    async cause() {
      const dep = await pair();
      await dep.send({ vm_group: { name: 'a', ...NEVER_BOOTS } }, { rollout: 1 });
      return dep;
    },
    summary: { health: 'error', vms_alive: 1, vms_wanted: 2 },
    fault: /VM \S+ is in error/,
    ways: ['revert', 'retry', 'recover vm', 'recover'],
  },
  {
    name: 'a first deploy that never boots',
    cause: () => scene.attempt({ vm_group: group('a', NEVER_BOOTS) }),
    summary: { health: 'error', vms_alive: 0, vms_wanted: 1 },
    fault: /VM \S+ is in error/,
    ways: ['retry', 'recover vm', 'recover', 'undeploy'],
  },
  {
    name: 'an undeploy that the VIM refuses',
    async cause() {
      const dep = await pair();
      dep.fault({ call: 'delete_vm', effect: 'refuse', message: 'It is locked.' });
      await scene.refit.send(undeploy(dep.name));
      return dep;
    },
    summary: { health: 'error' },
    fault: /It is locked/,
    ways: ['retry', 'recover', 'undeploy forget'],
  },
  {
    name: 'a dead VM under a MANUAL policy',
    cause: async () => killed(await pair(HEALING, MANUAL)),
    summary: { state: 'SERVICE_ACTIVE_STATE', health: 'degraded', vms_alive: 1, vms_wanted: 2 },
    fault: /is down\. Its KPI VM_ALIVE reads 0, and must be GT 1\..*Manual recovery is needed/,
    ways: ['recover vm'],
  },
  {
    name: 'a VM that was stopped',
    async cause() {
      const dep = await pair();
      await scene.refit.apply(vmAction((await scene.refit.view(dep.name)).vms[0]?.name ?? '', 'STOP'));
      return dep;
    },
    summary: { health: 'degraded', vms_alive: 1, vms_wanted: 2 },
    fault: /is stopped/,
    ways: ['start vm'],
  },
];

describe.concurrent.each(TROUBLES)('after $name', ({ cause, summary, fault, ways }) => {
  test('the list and the status say what is wrong, since when, and what to do', async () => {
    const dep = await cause();
    const status = await statusOf(dep);
    expect(await listed(dep)).toMatchObject({ ...summary, unhealthy_since: TIME });
    expect(status).toMatchObject(summary);
    expect(status.faults).toContainEqual(
      expect.objectContaining({ message: expect.stringMatching(fault), since: TIME }),
    );
    expect(status.ways_out.map(nameOf)).toEqual(ways);
    expect(await reader.at(scene.refit.url).view(dep.name)).toEqual({ ...status, ways_out: [] });
  });

  test.each(ways)('"%s" is accepted', async (name) => {
    const way = (await statusOf(await cause())).ways_out.find((one) => nameOf(one) === name);
    expect(await scene.refit.send(way?.body ?? {}, way?.options)).toMatchObject({ accepted: true });
  });
});

test.concurrent('over quota, the first way out leads back to health', async () => {
  const dep = await pair();
  scene.refit.cloud.setQuota({ vms: 2 }, { owner: ownerOf(scene.refit.namespace, dep.name) });
  await dep.send({ vm_group: { name: 'a', ...scaling(4) } });
  const { faults, ways_out } = await statusOf(dep);
  expect(faults[0]?.message).toMatch(/quota/i);
  await scene.refit.apply(ways_out[0]?.body ?? {});
  const mended = await statusOf(dep);
  expect(mended).toMatchObject({ health: 'healthy', vms_alive: 2, vms_wanted: 2, faults: [], ways_out: [] });
  expect(mended.unhealthy_since).toBeUndefined();
});

test.concurrent('a stopped service is neither healthy nor at fault', async () => {
  const dep = await pair();
  await scene.refit.apply(serviceAction(dep.name, 'STOP'));
  expect(await statusOf(dep)).toMatchObject({ health: 'stopped', vms_alive: 0, faults: [], ways_out: [] });
});

test.concurrent('a step that repeats shows its tries and its last error, and can be cancelled', async () => {
  const dep = await pair();
  dep.fault({ call: 'create_vm', effect: 'transient', message: 'Nova says 503.' });
  const { id } = await dep.submit({ vm_group: { name: 'a', ...scaling(3) } });
  await eventually(async () => ((await statusOf(dep)).repeating[0]?.tries ?? 0) >= 2, true);
  const repeating = [
    {
      summary: expect.stringContaining('_a_2_'),
      last_error: expect.stringContaining('Nova says 503.'),
      since: TIME,
    },
  ];
  const status = await statusOf(dep);
  expect(status).toMatchObject({ health: 'changing', running_kind: 'update', repeating });
  expect((await get(scene.refit, `/v1/requests/${id}`)).body).toMatchObject({ repeating });
  expect(status.ways_out.map(nameOf)).toEqual(['cancel']);
  await scene.refit.apply(status.ways_out[0]?.body ?? {});
  expect((await scene.refit.ended(id)).status).toBe('cancelled');
});

test.concurrent('each KPI shows its latest value, and a scaling says which one set it off', async () => {
  const busy = {
    ...kpis(kpi('BUSY', 'Push', { metric_value: '80' })),
    ...rules(rule('BUSY', 'TRUE servicescaleup.sh')),
  };
  const dep = await scene.deploy({ vm_group: group('a', busy, scaling(1, 2)) });
  const vm = (await scene.refit.view(dep.name)).vms[0]?.name;
  async function push(value: number, holds: boolean) {
    await post(scene.refit, `/v1/deployments/${TENANT}/${dep.name}/vms/${vm}/metrics`, {
      kpi: 'BUSY',
      value,
    });
    const shown = { name: 'BUSY', liveness: false, condition: 'GT', threshold: '80', holds, since: TIME };
    await eventually(
      async () => (await scene.refit.view(dep.name)).vms[0]?.kpis,
      [{ ...shown, value: String(value) }],
    );
  }
  await push(10, false);
  // No verdict changes here, so the planner never hears of this value.
  await push(42, false);
  await dep.after(() => push(93, true), 'VM_SCALE_OUT_COMPLETE');

  const triggers = [{ vm, kpi: 'BUSY', value: '93', condition: 'GT', threshold: '80', holds: true }];
  const requests = await requestsOf(dep);
  expect(requests).toMatchObject([
    { kind: 'scale_out', automatic: true, status: 'succeeded', triggers },
    { kind: 'deploy', automatic: false, user: 'admin' },
  ]);
  expect(await scene.refit.ended(requests[0]?.id ?? '')).toMatchObject({ triggers });
  expect(await listed(dep)).toMatchObject({ health: 'healthy', vms_alive: 2, vms_wanted: 2 });
});

test.concurrent('the list of requests has the rolled-back and the rejected, and a rollback leaves no fault', async () => {
  const dep = await pair();
  const undone = await dep.send(
    { vm_group: { name: 'a', ...NEVER_BOOTS } },
    { rollout: 1, on_failure: 'rollback' },
  );
  await dep.send({ vm_group: { name: 'a', ...scaling(3, 1) } });
  await dep.send({ vm_group: { name: 'a', ...scaling(3) } }, { dry_run: true });
  expect(await requestsOf(dep)).toMatchObject([
    { status: 'rejected', kind: 'update', reason: expect.stringContaining('min_active'), time: TIME },
    { id: undone.id, status: 'failed', rolled_back: true, deployments: [{ tenant: TENANT, name: dep.name }] },
    { status: 'succeeded', kind: 'deploy', revision: 1 },
  ]);
  expect(await statusOf(dep)).toMatchObject({
    health: 'healthy',
    faults: [],
    ways_out: [],
    last_failure: { requestId: undone.id, status: 'failed', rolled_back: true },
  });
});

test.concurrent("a user's list has only their tenants' requests, and their own unreadable ones", async () => {
  const theirs = neighbour.at(scene.refit.url);
  const deploy = await theirs.apply(edit('x', { vm_group: group('a') }, 'next-door'));
  const broken = await theirs.send('<broken');
  const others = await scene.refit.send('<broken too');
  const ids = async (client: typeof theirs, query = '') =>
    (await get(client, `/v1/requests${query}`)).body.requests.map(({ id }) => id);
  expect((await ids(theirs)).sort()).toEqual([broken.id, deploy.id].sort());
  expect(await ids(theirs, '?limit=1')).toHaveLength(1);
  expect(await ids(scene.refit, '?limit=500')).toEqual(
    expect.arrayContaining([others.id, broken.id, deploy.id]),
  );
  expect((await get(theirs, `/v1/requests?tenant=${TENANT}`)).code).toBe(403);
  expect((await get(theirs, '/v1/requests?deployment=x')).text).toContain('Give its tenant too');
  expect((await get(theirs, '/v1/requests?limit=many')).text).toContain('from 1 to 500');
});
