import { describe, expect, test } from 'vitest';
import { VIMS } from '../simulation/world.ts';
import { day0, group, scaling } from '../support/documents.ts';
import { action, change, drift, inScenario, retry, SCALED_BY_LOAD, seconds, watched } from './scenario.ts';

describe('a retry keeps its intent and scope', () => {
  test('that of a scale-out leaves another group’s VM alone, though it is down and out of date', () =>
    inScenario(async (dep) => {
      const recovery_policy = { recovery_type: 'MANUAL', action_on_recovery: 'REBOOT_ONLY' };
      await dep.deploy(watched('db', 1, day0('a.cfg', 'old'), { recovery_policy }), watched('web', 1));
      await dep.apply(change('db', day0('a.cfg', 'new')));
      dep.cloud.fail(dep.vm('db', 0).id);
      await seconds(5);
      const db = dep.vms('db');

      dep.cloud.inject({ call: 'create_vm', count: 1, effect: 'refuse' });
      const failed = await dep.send(change('web', scaling(2)));
      expect(failed.status).toBe('failed');
      await dep.apply(retry(failed.id));
      expect([dep.vms('db'), dep.alive('web').length]).toEqual([db, 2]);
    }));

  test('that of a stop stops the VM', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 1));
      dep.cloud.inject({ call: 'power', count: 1, effect: 'refuse' });
      const failed = await dep.send(action('STOP'));
      expect(failed.status).toBe('failed');
      await dep.apply(retry(failed.id));
      expect([dep.vm('a', 0).power, (await dep.view())?.state]).toEqual(['off', 'SERVICE_STOPPED_STATE']);
    }));

  test('that of a deploy which was cancelled during a boot waits for the VMs', () =>
    inScenario(async (dep) => {
      dep.cloud.setTiming({ bootMs: 8000 });
      const id = await dep.submit(change('a', watched('a', 2)));
      await dep.until(() => dep.eventsOf('VM_DEPLOYED').length === 2);
      const booting = dep.vms();
      expect((await dep.cancel(id)).status).toBe('cancelled');
      await dep.apply(retry(id));
      await dep.expectActive();
      expect(dep.vms()).toEqual(booting.map((vm) => ({ ...vm, alive: true })));
    }));
});

describe('a success is what the VIM reads back', () => {
  const UNMONITORED = group('a', { bootup_time: -1 });

  test('a recovery makes an unmonitored VM again once it has been deleted on the VIM', () =>
    inScenario(async (dep) => {
      await dep.deploy(UNMONITORED);
      dep.cloud.deleteVm(dep.vm('a', 0).id);
      await dep.apply(action('RECOVER'));
      await seconds(1);
      expect(dep.alive()).toHaveLength(1);
      await dep.expectActive();
    }));

  test('drift still reports a VM whose repair failed', () =>
    inScenario(async (dep) => {
      await dep.deploy(UNMONITORED);
      const { id, name } = dep.vm('a', 0);
      dep.cloud.deleteVm(id);
      dep.cloud.inject({ call: 'create_vm', effect: 'refuse' });
      expect((await dep.send(drift(true))).status).toBe('failed');
      expect((await dep.send(drift(false))).drift).toMatchObject([{ finding: 'missing', kind: 'vm', name }]);
    }));
});

describe('a request does only what its plan said', () => {
  test('if_plan refuses a plan that has come to delete VMs, though the revision is the same', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 2, SCALED_BY_LOAD, scaling(2, 5)));
      const lower = change('a', scaling(2, 2));
      const plan = await dep.send(lower, { dry_run: true });
      expect(plan.steps).toEqual([]);

      await dep.push(dep.vm('a', 0), 'BUSY', 100);
      await dep.until(() => dep.eventsOf('VM_SCALE_OUT_COMPLETE').length === 3);
      const stale = await dep.send(lower, { if_revision: plan.revision, if_plan: plan.plan_id });
      expect([stale.status, dep.alive().length]).toEqual(['rejected', 5]);

      await dep.apply(lower, { if_plan: (await dep.send(lower, { dry_run: true })).plan_id });
      expect(dep.alive()).toHaveLength(2);
    }));

  test('a group without a locator stays on its VIM when another connector is put first', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 1), watched('empty', 0));
      await dep.world.restartWith([{ id: 'new', type: 'OPENSTACK', simulated: true }, ...VIMS]);
      await dep.apply(change('a', scaling(2)));
      await dep.apply(change('empty', scaling(1)));
      expect(dep.vms().map(({ vim }) => vim)).toEqual(['sim', 'sim', 'sim']);
    }));
});
