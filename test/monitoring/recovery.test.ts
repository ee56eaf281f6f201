import { describe, expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import * as doc from '../support/documents.ts';
import { DELETE, group, HEALING, nic, nics, scaling, vmAction } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { sharedRefit } from '../support/scene.ts';

const scene = sharedRefit();

const policy = (recovery_policy: object) => ({ recovery_policy });
const REDEPLOY = policy({ action_on_recovery: 'REDEPLOY_ONLY' });
const BY_REBOOT = ['VM_RECOVERY_INIT', 'VM_RECOVERY_REBOOT', 'VM_RECOVERY_COMPLETE'];
const BY_REDEPLOY = [
  'VM_RECOVERY_INIT',
  'VM_RECOVERY_UNDEPLOYED',
  'VM_RECOVERY_DEPLOYED',
  'VM_RECOVERY_COMPLETE',
];

const deploy = (...parts: object[]) =>
  scene.deploy({ vm_group: group('a', HEALING, { reboot_time: 1 }, ...parts) });
const msBetween = (from?: { eventTime: string }, to?: { eventTime: string }) =>
  Date.parse(to?.eventTime ?? '') - Date.parse(from?.eventTime ?? '');

describe.concurrent('each update takes effect when a VM breaks', () => {
  test('a KPI: its name, threshold and poll are those of the update', async () => {
    const dep = await deploy(
      doc.kpis(doc.kpi('VM_ALIVE', 'ICMPPing', {}, { poll_frequency: 60, polling_unit: 'minutes' })),
    );
    await dep.change(
      'a',
      doc.kpis({
        event_name: 'VM_ALIVE',
        metric_value: '0',
        metric_collector: { poll_frequency: 1, polling_unit: 'seconds' },
      }),
    );
    const events = await dep.after(() => dep.break(), 'VM_RECOVERY_COMPLETE');
    expect(events[0]?.escEvent.event).toMatchObject({
      type: 'VM_RECOVERY_INIT',
      name: 'VM_ALIVE',
      threshold: '0',
    });
  });

  test('a rule: with FALSE log the VM stays down, and it is recovered once the rule is back', async () => {
    const dep = await deploy();
    const off = { '#text': 'FALSE recover autohealing', ...DELETE };
    const { events } = await dep.change(
      'a',
      doc.rules({ event_name: 'VM_ALIVE', action: [off, 'FALSE log'] }),
    );
    await dep.break();
    await dep.reaches('VM_INERT_STATE');
    // A recovery would have had to end before this update could.
    const restored = await dep.after(
      () => dep.change('a', doc.rules(doc.HEALING_RULE)),
      'VM_RECOVERY_COMPLETE',
      events[0]?.seq,
    );
    expect(typesOf(restored)).toEqual(['SERVICE_UPDATED', ...BY_REBOOT]);
  });

  test('the recovery wait time: the reboot comes no sooner', async () => {
    const dep = await deploy();
    await dep.change('a', { recovery_wait_time: 2 });
    const events = await dep.after(() => dep.break(), 'VM_RECOVERY_COMPLETE');
    expect(typesOf(events)).toEqual(BY_REBOOT);
    expect(msBetween(events[0], events[1])).toBeGreaterThanOrEqual(2000);
  });

  test('the recovery policy: the VM is redeployed, under its name and with its addresses', async () => {
    const dep = await deploy(
      nics(nic(0, 'mgmt'), nic(1, 'data-a')),
      policy({ action_on_recovery: 'REBOOT_ONLY' }),
    );
    await dep.change('a', REDEPLOY);
    const [before] = (await dep.agreed()).vms;
    const events = await dep.after(() => dep.break(), 'VM_RECOVERY_COMPLETE');
    const [after] = (await dep.agreed()).vms;
    expect(typesOf(events)).toEqual(BY_REDEPLOY);
    expect(after).toEqual({
      ...before,
      vm_id: after?.vm_id,
      host_id: after?.host_id,
      hostname: after?.hostname,
    });
    expect(after?.vm_id).not.toBe(before?.vm_id);
    expect(events[3]?.escEvent).toMatchObject({
      vm_source: { vmid: before?.vm_id },
      vm_target: { vmid: after?.vm_id },
    });
  });

  test('the image: the redeployed VM has the new one, and its sibling keeps the old', async () => {
    const dep = await deploy(REDEPLOY, scaling(2));
    await dep.change('a', { image: 'newer' });
    await dep.after(() => dep.break(), 'VM_RECOVERY_COMPLETE');
    expect((await dep.agreed()).vms.map(({ image, out_of_date }) => [image, out_of_date])).toEqual([
      ['newer', []],
      ['cirros', ['image']],
    ]);
  });

  test('the day-0 data: the redeployed VM has the new text, filled in', async () => {
    const dep = await deploy(REDEPLOY, doc.day0('boot.cfg', 'old'));
    await dep.change('a', doc.day0('boot.cfg', 'address $NICID_0_IP_ADDRESS'));
    await dep.after(() => dep.break(), 'VM_RECOVERY_COMPLETE');
    const address = (await dep.agreed()).vms[0]?.interfaces[0]?.ip_address;
    expect(dep.vim().vms[0]?.day0).toEqual({ 'boot.cfg': `address ${address}` });
  });
});

describe.concurrent('recovery', () => {
  test('is cancelled if the VM comes back within the wait', async () => {
    const dep = await deploy({ recovery_wait_time: 600 });
    await dep.after(() => dep.break(), 'VM_RECOVERY_INIT');
    expect(typesOf(await dep.after(() => dep.mend(), 'VM_RECOVERY_CANCELLED'))).toEqual([
      'VM_RECOVERY_CANCELLED',
    ]);
    expect((await dep.agreed()).vms[0]?.state).toBe('VM_ALIVE_STATE');
  });

  test('redeploys a VM that a reboot does not bring back', async () => {
    const dep = await deploy();
    const events = await dep.after(() => dep.break({ forEver: true }), 'VM_RECOVERY_COMPLETE');
    expect(typesOf(events)).toEqual(BY_REDEPLOY.toSpliced(1, 0, 'VM_RECOVERY_REBOOT'));
  });

  test('runs out of tries, and leaves the VM and the service in error until the VM answers again', async () => {
    const dep = await deploy(policy({ action_on_recovery: 'REBOOT_ONLY', max_retries: 2 }));
    const events = await dep.after(() => dep.break({ forEver: true }), 'VM_RECOVERY_COMPLETE');
    expect(typesOf(events)).toEqual([
      'VM_RECOVERY_INIT',
      'VM_RECOVERY_REBOOT',
      'VM_RECOVERY_REBOOT',
      'VM_RECOVERY_COMPLETE FAILURE',
    ]);
    expect(await dep.agreed()).toMatchObject({
      state: 'SERVICE_ERROR_STATE',
      vms: [{ state: 'VM_ERROR_STATE' }],
    });
    await dep.after(() => dep.mend(), 'VM_ALIVE');
    expect(await dep.agreed()).toMatchObject({
      state: 'SERVICE_ACTIVE_STATE',
      vms: [{ state: 'VM_ALIVE_STATE' }],
    });
  });

  test('that has run out of tries can be started by hand, and brings the service back', async () => {
    const dep = await deploy(policy({ action_on_recovery: 'REDEPLOY_ONLY', max_retries: 1 }), {
      bootup_time: 2,
    });
    await dep.change('a', { image: 'noboot' });
    const events = await dep.after(() => dep.break(), 'VM_RECOVERY_COMPLETE');
    expect(typesOf(events).at(-1)).toBe('VM_RECOVERY_COMPLETE FAILURE');
    await dep.change('a', { image: 'mended' });
    expect(
      typesOf(await scene.refit.apply({ recoveryVmAction: { actionType: 'DO', vmName: events[0]?.vm } })),
    ).toEqual(BY_REDEPLOY);
    expect(await dep.agreed()).toMatchObject({ state: 'SERVICE_ACTIVE_STATE', vms: [{ image: 'mended' }] });
  });

  test('of the MANUAL type waits for its command', async () => {
    const dep = await deploy(policy({ recovery_type: 'MANUAL' }));
    const [needed, ...more] = await dep.after(() => dep.break(), 'VM_MANUAL_RECOVERY_NEEDED');
    expect([more, (await dep.agreed()).vms[0]?.state]).toEqual([[], 'VM_INERT_STATE']);
    const { events } = await scene.refit.apply(vmAction(needed?.vm ?? '', 'RECOVER'));
    expect([typesOf(events), events[0]?.seq]).toEqual([BY_REBOOT, (needed?.seq ?? 0) + 1]);
  });

  test('of several VMs runs side by side', async () => {
    const dep = await deploy(scaling(2), { recovery_wait_time: 600 });
    await dep.after(() => dep.break(), 'VM_RECOVERY_INIT');
    const [second] = await dep.after(() => dep.break({ vm: 1 }), 'VM_RECOVERY_INIT');
    expect(second?.vm).toBe((await dep.view()).vms[1]?.name);
    await dep.undeploy();
  });

  test('makes an update wait its turn', async () => {
    const dep = await deploy({ recovery_wait_time: 600 });
    await dep.after(() => dep.break(), 'VM_RECOVERY_INIT');
    const { id } = await dep.submit({ vm_group: { name: 'a', image: 'newer' } });
    await eventually(async () => (await dep.view()).queued, [id]);
    expect(typesOf(await dep.after(() => dep.mend(), 'SERVICE_UPDATED'))).toEqual([
      'VM_RECOVERY_CANCELLED',
      'SERVICE_UPDATED',
    ]);
  });
});

describe.concurrent('during an update', () => {
  test.each(['cancelled', 'failed'])('a VM that dies is recovered only after it has %s', async (ending) => {
    const dep = await deploy();
    const { id } = await dep.submit({
      vm_group: group('b', { image: 'noboot', bootup_time: ending === 'failed' ? 4 : 600 }),
    });
    await eventually(async () => (await dep.view()).vms[1]?.state, 'VM_INERT_STATE');
    const events = await dep.after(async () => {
      await dep.break();
      await dep.reaches('VM_INERT_STATE');
      if (ending === 'cancelled') await scene.refit.send({ cancel: { requestId: id } });
    }, 'VM_RECOVERY_COMPLETE');
    expect(typesOf(events).slice(-4)).toEqual(['SERVICE_UPDATED FAILURE', ...BY_REBOOT]);
    expect((await scene.refit.ended(id)).status).toBe(ending);
  });

  test('a new VM that misses bootup_time is recovered inside it, and SERVICE_UPDATED comes last', async () => {
    const dep = await deploy();
    const result = await dep.send({
      vm_group: group('b', HEALING, doc.NEVER_BOOTS, policy({ max_retries: 1 })),
    });
    expect(typesOf(result)).toEqual([
      'VM_DEPLOYED',
      'VM_RECOVERY_INIT',
      'VM_RECOVERY_REBOOT',
      'VM_RECOVERY_UNDEPLOYED',
      'VM_RECOVERY_DEPLOYED',
      'VM_RECOVERY_COMPLETE FAILURE',
      'SERVICE_UPDATED FAILURE',
    ]);
    expect((await dep.agreed()).vms.map(({ state }) => state)).toEqual(['VM_ALIVE_STATE', 'VM_ERROR_STATE']);
  });

  test('a VM with bootup_time -1 is alive at once, and never watched', async () => {
    const dep = await deploy({ image: 'noboot', bootup_time: -1 });
    const [vm] = (await dep.agreed()).vms;
    expect([vm?.state, await scene.refit.ledger.watches.of(vm?.name ?? '')]).toEqual([
      'VM_ALIVE_STATE',
      undefined,
    ]);
  });
});
