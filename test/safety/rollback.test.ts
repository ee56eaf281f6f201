import type { DeploymentView } from '@refit/messages';
import { describe, expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import * as doc from '../support/documents.ts';
import { DELETE, group, network, networks, nic, nics, scaling } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { sharedRefit } from '../support/scene.ts';

const scene = sharedRefit();
const ROLLBACK = { on_failure: 'rollback' };

/** All that a rollback restores. A port that is made again has a new id. */
const essence = ({ config, state, revision, networks: own, vms }: DeploymentView) => ({
  config,
  state,
  revision,
  networks: own.map(({ name }) => name),
  vms: vms.map((vm) => ({
    ...vm,
    interfaces: vm.interfaces.map(({ port_id: _, ...rest }) => rest),
  })),
});

describe.concurrent('a rollback', () => {
  test('undoes every step, and leaves configuration, VIM and state as before', async () => {
    const dep = await scene.deploy({
      vm_group: [group('a', doc.HEALING, nics(nic(0, 'mgmt'), nic(1, 'p')), scaling(2)), group('doomed')],
    });
    const before = await dep.agreed();
    const change = {
      ...networks(network('inner', '192.0.2')),
      vm_group: [
        {
          name: 'a',
          image: 'newer',
          ...nics(nic(1, 'inner'), nic(2, 'q')),
          ...scaling(3),
          ...doc.kpis({ event_name: 'VM_ALIVE', metric_value: '0' }),
        },
        { name: 'doomed', ...DELETE },
        group('bad', doc.NEVER_BOOTS),
      ],
    };
    const result = await dep.send(change, ROLLBACK);
    expect([result.status, ...typesOf(result).slice(-3)]).toEqual([
      'failed',
      'DELETE_SUBNET',
      'DELETE_NETWORK',
      'SERVICE_UPDATED FAILURE',
    ]);
    expect(result.events.at(-1)?.escEvent.status_message).toMatch(
      /did not come alive.*It was rolled back\.$/,
    );
    expect(essence(await dep.agreed())).toEqual(essence(before));
    expect((await scene.refit.ledger.watches.of(before.vms[0]?.name ?? ''))?.kpis).toMatchObject([
      { threshold: '1' },
    ]);
  });

  test('of a first deploy leaves nothing', async () => {
    const dep = await scene.attempt(
      { ...networks(network('inner', '192.0.2')), vm_group: [group('a'), group('bad', doc.NEVER_BOOTS)] },
      ROLLBACK,
    );
    expect([dep.result.status, await scene.refit.find(dep.name), Object.values(dep.vim()).flat()]).toEqual([
      'failed',
      undefined,
      [],
    ]);
  });

  test('that has to cross a deletion makes the VM again, under its name and with its addresses', async () => {
    const dep = await scene.deploy({ vm_group: [group('a'), group('b'), group('c')] });
    const before = await dep.agreed();
    dep.fault({ group: 'c', call: 'delete_vm', effect: 'refuse' });
    await dep.send(
      {
        vm_group: [
          { name: 'b', ...DELETE },
          { name: 'c', ...DELETE },
        ],
      },
      ROLLBACK,
    );
    const after = await dep.agreed();
    expect(after.vms.map(({ vm_id }, at) => vm_id === before.vms[at]?.vm_id)).toEqual([true, false, true]);
    expect(essence(after)).toMatchObject({
      state: 'SERVICE_ACTIVE_STATE',
      vms: essence(before).vms.map(({ name, interfaces }) => ({ name, interfaces })),
    });
  });

  test('that fails names what is left, and leaves the service in error until it is recovered', async () => {
    const dep = await scene.deploy({ vm_group: group('a') });
    const lift = dep.fault({ call: 'delete_vm', effect: 'refuse', message: 'It is locked.' });
    const { problems, events } = await dep.send({ vm_group: group('bad', doc.NEVER_BOOTS) }, ROLLBACK);
    expect(problems[1]?.message).toMatch(
      /^Not undone: Create VM \S+_bad_0_\S+ from noboot: .*It is locked\./,
    );
    expect(events.at(-1)?.escEvent.status_message).not.toContain('rolled back');
    expect(await dep.view()).toMatchObject({
      state: 'SERVICE_ERROR_STATE',
      vms: [{}, { state: 'VM_ERROR_STATE' }],
    });
    lift();
    await scene.refit.apply(doc.serviceAction(dep.name, 'RECOVER'));
    expect(await dep.agreed()).toMatchObject({ state: 'SERVICE_ACTIVE_STATE', vms: [{ vm_group: 'a' }] });
  });
});

describe.concurrent('a rolling replacement', () => {
  const deploy = (count: number) =>
    scene.deploy({ vm_group: group('a', scaling(count), { bootup_time: 3 }) });
  const images = async (dep: { agreed(): Promise<DeploymentView> }) =>
    (await dep.agreed()).vms.map(({ image }) => image);

  test('goes N at a time, keeps names and addresses, and allows a new flavor', async () => {
    const dep = await deploy(5);
    const before = await dep.agreed();
    const { events } = await dep.change('a', { image: 'newer', flavor: 'big' }, { rollout: 2 });
    let down = 0;
    const downOverTime = typesOf(events).map((type) => {
      down += Number(type === 'VM_UNDEPLOYED') - Number(type === 'VM_ALIVE');
      return down;
    });
    expect([Math.max(...downOverTime) <= 2, events.length]).toEqual([true, 16]);
    expect((await dep.agreed()).vms).toMatchObject(
      before.vms.map(({ name, interfaces }) => ({ name, interfaces, flavor: 'big', out_of_date: [] })),
    );
    expect(dep.vim().vms.map(({ flavor }) => flavor)).toEqual(Array(5).fill('big'));
  });

  test('takes up VMs that an earlier update left out of date, and then has nothing to do', async () => {
    const dep = await deploy(2);
    await dep.change('a', doc.day0('a.cfg', 'new'));
    expect((await dep.apply({}, { rollout: 5 })).steps).toMatchObject(
      Array(2).fill({ impact: 'interrupts', irreversible: true }),
    );
    expect(dep.vim().vms.map(({ day0 }) => day0)).toEqual(Array(2).fill({ 'a.cfg': 'new' }));
    expect((await dep.apply({}, { rollout: 5 })).events).toEqual([]);
  });

  test('stops at the first failure, and a retry goes on once the image is mended', async () => {
    const dep = await deploy(3);
    const { id, status } = await dep.send({ vm_group: { name: 'a', image: 'noboot' } }, { rollout: 1 });
    expect([status, ...(await images(dep))]).toEqual(['failed', 'noboot', 'cirros', 'cirros']);
    await dep.change('a', { image: 'mended' });
    await scene.refit.apply({ retry: { requestId: id } });
    expect([(await dep.view()).state, ...(await images(dep))]).toEqual([
      'SERVICE_ACTIVE_STATE',
      'mended',
      'mended',
      'mended',
    ]);
  });

  test('with a rollback puts the old image back', async () => {
    const dep = await deploy(2);
    await dep.send({ vm_group: { name: 'a', image: 'noboot' } }, { rollout: 1, ...ROLLBACK });
    expect(await dep.agreed()).toMatchObject({
      state: 'SERVICE_ACTIVE_STATE',
      revision: 1,
      vms: Array(2).fill({ image: 'cirros', out_of_date: [] }),
    });
  });
});

describe.concurrent('cancelling', () => {
  const cancel = (requestId: string) => scene.refit.send({ cancel: { requestId } });

  test('a queued request drops it, a running one ends its step and starts no other, and a retry finishes it', async () => {
    const dep = await scene.deploy({ vm_group: [group('a'), group('old')] });
    const lift = dep.fault({ call: 'create_vm', effect: 'hang' });
    const running = await dep.submit({ vm_group: [group('new'), { name: 'old', ...DELETE }] });
    const queued = await dep.submit({ vm_group: group('never') });
    await eventually(
      async () => [(await dep.view()).queued, (await dep.view()).plan?.phase],
      [[queued.id], 'working'],
    );

    await Promise.all([cancel(queued.id), cancel(running.id)]);
    lift();
    expect(await scene.refit.ended(queued.id)).toMatchObject({ status: 'cancelled', events: [] });
    expect(typesOf(await scene.refit.ended(running.id))).toEqual(['VM_DEPLOYED', 'SERVICE_UPDATED FAILURE']);
    expect((await dep.agreed()).vms.map(({ vm_group }) => vm_group)).toEqual(['a', 'old', 'new']);
    expect((await cancel(running.id)).status).toBe('rejected');

    await dep.after(() => {}, 'VM_ALIVE', (await scene.refit.ended(running.id)).events.at(-1)?.seq);
    expect(typesOf(await scene.refit.apply({ retry: { requestId: running.id } }))).toEqual([
      'VM_UNDEPLOYED',
      'SERVICE_UPDATED',
    ]);
    expect((await scene.refit.send({ retry: { requestId: running.id } })).status).toBe('rejected');
  });
});
