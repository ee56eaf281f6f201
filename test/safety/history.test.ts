import { describe, expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import {
  DELETE,
  day0,
  group,
  network,
  networks,
  nic,
  nics,
  on,
  scaling,
  TENANT,
} from '../support/documents.ts';
import { type Deployed, sharedRefit } from '../support/scene.ts';

const scene = sharedRefit({ config: { limits: { revisions: 3 } } });
const naming = ({ name }: Deployed) => ({ tenantName: TENANT, depName: name });

describe.concurrent('a plan', () => {
  test('shows each change and each step, hides day-0 text, and changes nothing', async () => {
    const dep = await scene.deploy({ vm_group: [group('a', day0('a.cfg', 'old secret')), group('b')] });
    const before = [await dep.view(), dep.vim()];
    const change = {
      vm_group: [
        { name: 'a', image: 'newer', ...day0('a.cfg', 'new secret!'), ...nics(nic(0, 'p')), ...scaling(2) },
        { name: 'b', ...DELETE },
      ],
    };
    const plan = await dep.send(change, { dry_run: true });
    expect(plan).toMatchObject({ status: 'planned', revision: 1, events: [] });
    const changeAt = (end: string) => plan.changes.find(({ path }) => path.endsWith(end));
    expect(changeAt('/image')).toMatchObject({
      op: 'update',
      old: 'cirros',
      new: 'newer',
      effect: 'redeploy',
    });
    expect(changeAt('/network')).toMatchObject({ old: 'mgmt', new: 'p', effect: 'now' });
    expect(plan.steps.flatMap(({ impact, vm_group }) => (impact ? `${impact} ${vm_group}` : []))).toEqual([
      'interrupts a',
      'creates a',
      'removes b',
    ]);
    expect(JSON.stringify(plan)).not.toContain('secret');
    expect([await dep.view(), dep.vim()]).toEqual(before);
  });

  test("runs the VIM's checks, without an event", async () => {
    const dep = await scene.deploy({ vm_group: group('a') });
    const plan = await dep.send(
      { vm_group: group('b', { flavor: 'missing' }, nics(nic(0, 'missing-net'))) },
      { dry_run: true },
    );
    expect([plan.status, plan.events, plan.problems.length]).toEqual(['failed', [], 2]);
  });

  test('that has gone stale is refused by if_revision', async () => {
    const dep = await scene.deploy({ vm_group: group('a') });
    await dep.change('a', scaling(2), { if_revision: 1 });
    const { problems } = await dep.refused({ vm_group: { name: 'a', ...scaling(3) } }, { if_revision: 1 });
    expect(problems[0]?.message).toMatch(/made for revision 1, and the deployment is at 2/);
  });
});

test('history keeps the latest revisions with who, when and what, and a revert is an ordinary update', async () => {
  const dep = await scene.deploy({ vm_group: group('a') });
  await dep.change('a', { image: 'newer' });
  const { id } = await dep.apply({
    ...networks(network('inner', '192.0.2')),
    vm_group: group('b', nics(nic(0, 'inner'))),
  });
  const reverted = await scene.refit.apply({ revert: { ...naming(dep), revision: 1 } });
  expect(typesOf(reverted)).toEqual(['VM_UNDEPLOYED', 'DELETE_SUBNET', 'DELETE_NETWORK', 'SERVICE_UPDATED']);
  expect((await dep.agreed()).config).toEqual({ name: dep.name, vm_group: [group('a')] });

  const { revisions } = await (
    await scene.refit.call(`/v1/deployments/${TENANT}/${dep.name}/revisions`)
  ).json();
  expect(revisions).toMatchObject([
    { revision: 4 },
    { revision: 3, requestId: id, user: 'admin', time: expect.any(String) },
    { changes: [{ new: 'newer' }] },
  ]);
  expect((await scene.refit.send({ revert: { ...naming(dep), revision: 1 } })).problems[0]?.code).toBe(
    'data-missing',
  );
});

describe.concurrent('drift', () => {
  const drift = async (dep: Deployed, repair = false) => {
    const result = await scene.refit.apply({ drift: { ...naming(dep), repair } });
    return result.drift?.map(({ finding, kind }) => `${finding} ${kind}`);
  };

  test('is found, and repaired with the same addresses: a missing VM, a missing port, a detached port and a stray', async () => {
    const dep = await scene.deploy({ vm_group: group('a', nics(nic(0, 'mgmt'), nic(1, 'p')), scaling(3)) });
    const { vms } = await dep.agreed();
    expect(await drift(dep)).toEqual([]);

    const { cloud } = scene.refit;
    cloud.deleteVm(vms[0]?.vm_id ?? '');
    cloud.deletePort(vms[1]?.interfaces[1]?.port_id ?? '');
    cloud.detachPort(vms[2]?.interfaces[0]?.port_id ?? '');
    const spec = { mark: 'forgotten', name: 'forgotten', adminState: true };
    await cloud.call({
      call: 'create_network',
      type: 'OPENSTACK',
      site: { vim: 'sim' },
      owner: dep.vim().ports[0]?.owner,
      spec,
    });
    const untouched = dep.vim();
    const findings = ['missing vm', 'missing port', 'moved port', 'untracked network'];
    expect([await drift(dep), dep.vim()]).toEqual([findings, untouched]);

    expect([await drift(dep, true), await drift(dep)]).toEqual([findings, []]);
    const addresses = (list: typeof vms) =>
      list.flatMap(({ interfaces }) =>
        interfaces.map(({ ip_address, mac_address }) => [ip_address, mac_address]),
      );
    expect(addresses((await dep.agreed()).vms)).toEqual(addresses(vms));
  });

  test('on vCenter is a NIC on another network, which is moved back', async () => {
    const dep = await scene.deploy({ vm_group: group('a', on('vcenter')) });
    scene.refit.cloud.moveNic((await dep.view()).vms[0]?.vm_id ?? '', 0, 'elsewhere');
    expect([await drift(dep, true), await drift(dep)]).toEqual([['moved port'], []]);
    await dep.agreed();
  });
});

test('a deploy is refused if the VIM holds its VMs and the store has lost them', async () => {
  const dep = await scene.deploy({ vm_group: group('a') });
  const key = `deployment:${TENANT}.${dep.name}`;
  await scene.refit.ledger.store.write([
    { do: 'delete', key },
    { do: 'delete', key: `${key}:changes` },
  ]);
  const { status, problems } = await dep.send({ vm_group: group('a') });
  expect([status, problems[0]?.message, dep.vim().vms.length]).toEqual([
    'failed',
    expect.stringContaining('of which Refit has no record'),
    1,
  ]);
});
