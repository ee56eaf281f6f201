import { expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import {
  group,
  kpi,
  kpis,
  nic,
  nics,
  pool,
  pools,
  rule,
  rules,
  scaling,
  TENANT,
} from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { type Deployed, sharedRefit } from '../support/scene.ts';

const scene = sharedRefit();

const BY_LOAD = {
  ...kpis(
    kpi('BUSY', 'Push', { metric_value: '80' }),
    kpi('IDLE', 'Push', { metric_value: '20', metric_cond: 'LT' }),
  ),
  ...rules(rule('BUSY', 'TRUE servicescaleup.sh'), rule('IDLE', 'TRUE servicescaledown.sh')),
};

async function push(dep: Deployed, name: string, value: number) {
  const vm = (await dep.view()).vms[0]?.name ?? '';
  const path = `/v1/deployments/${TENANT}/${dep.name}/vms/${vm}/metrics`;
  const reply = await scene.refit.call(path, { method: 'POST', body: JSON.stringify({ kpi: name, value }) });
  expect(reply.ok).toBe(true);
  // The planner has heard of it once the VM's record has the reading.
  const heard = async () =>
    JSON.stringify([
      ...((await scene.refit.ledger.deployments.load({ tenant: TENANT, name: dep.name })).state.tables.get(
        'vms',
      ) ?? []),
    ]);
  await eventually(heard, expect.stringContaining(`"measured":"${value}"`));
}

test.concurrent('a KPI scales its group out and in, by one VM, with the VM_SCALE events', async () => {
  const dep = await scene.deploy({ vm_group: group('a', BY_LOAD, scaling(1, 2)) });
  const out = await dep.after(() => push(dep, 'BUSY', 95), 'VM_SCALE_OUT_COMPLETE');
  const [first, second] = (await dep.agreed()).vms;
  expect(typesOf(out)).toEqual(['VM_SCALE_OUT_INIT', 'VM_SCALE_OUT_DEPLOYED', 'VM_SCALE_OUT_COMPLETE']);
  expect(out[0]?.escEvent).toMatchObject({
    status_message: 'VM scale out triggered',
    event: { name: 'BUSY', threshold: '80', value: '95' },
  });
  expect(out[2]?.escEvent).toMatchObject({
    vm_group: 'a',
    vm_source: { vmid: first?.vm_id },
    vm_target: { vmid: second?.vm_id },
  });

  await push(dep, 'BUSY', 5);
  expect(typesOf(await dep.after(() => push(dep, 'IDLE', 6), 'VM_SCALE_IN_COMPLETE'))).toEqual([
    'VM_SCALE_IN_INIT',
    'VM_SCALE_IN_COMPLETE',
  ]);
  expect(await dep.agreed()).toMatchObject({ revision: 1, vms: [first] });
});

test.concurrent.each([
  ['past max_active', scaling(1, 1), 'BUSY', 95],
  ['below min_active', scaling(1, 3), 'IDLE', 5],
  ['a group that is not elastic', scaling(1, 3, { elastic: false }), 'BUSY', 95],
])('no KPI scales %s', async (_, size, name, value) => {
  const dep = await scene.deploy({ vm_group: group('a', BY_LOAD, size) });
  const before = await dep.agreed();
  await push(dep, name, value);
  expect(await dep.agreed()).toEqual(before);
});

test.concurrent('a scale-out that finds its pool empty fails, and leaves the service active', async () => {
  const dep = await scene.deploy({
    vm_group: group('a', BY_LOAD, nics(nic(0, 'tight')), scaling(1, 2, pools(pool('tight', '192.0.2.5')))),
  });
  const events = await dep.after(() => push(dep, 'BUSY', 95), 'VM_SCALE_OUT_COMPLETE');
  expect(typesOf(events)).toEqual(['VM_SCALE_OUT_INIT', 'VM_SCALE_OUT_COMPLETE FAILURE']);
  expect(events[1]?.escEvent.status_message).toMatch(/^VM scaled out failed: The pool has 0 free addresses/);
  expect(await dep.agreed()).toMatchObject({ state: 'SERVICE_ACTIVE_STATE', vms: [{}] });
});
