import { describe, expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import { nic, nics, scaling, vmAction } from '../support/documents.ts';
import { action, change, idsOf, inScenario, type Scenario, seconds, watched } from './scenario.ts';

const NEW_IMAGE = change('a', { image: 'cirros-2' });

describe('a rollout stops when it gets worse', () => {
  test('once an undo has failed, no undo takes down a live VM', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 4));
      dep.cloud.inject({ call: 'create_vm', skip: 3, effect: 'refuse' });
      const fewest = dep.trackServing();
      const result = await dep.send(NEW_IMAGE, { rollout: 1, on_failure: 'rollback' });
      expect([result.status, fewest, dep.alive().length]).toEqual(['failed', { a: 3 }, 3]);
    }));

  test('with monitoring off, it stops at the first VM that does not boot', () =>
    inScenario(async (dep) => {
      const [, ...others] = await dep.deploy(watched('a', 3));
      await dep.apply(action('DISABLE_MONITOR'));
      const result = await dep.send(change('a', { image: 'noboot' }), { rollout: 1 });
      expect([result.status, dep.alive()]).toEqual(['failed', others]);
      expect(typesOf(result)).not.toContain('VM_ALIVE');
    }));

  function hangNewVms(dep: Scenario, afterSeconds: number) {
    dep.world.onEvent = async ({ vm, escEvent }) => {
      const made = escEvent.event.type === 'VM_ALIVE' && dep.vms().find(({ name }) => name === vm);
      if (afterSeconds > 0) await seconds(afterSeconds);
      if (made) dep.cloud.fail(made.id, { forEver: true });
    };
  }

  test.each([
    ['just after it comes alive', 0, undefined],
    ['within the time that it has to settle', 5, 10],
  ])('it stops when a new VM hangs %s', (_, afterSeconds, settle) =>
    inScenario(async (dep) => {
      const [, ...others] = await dep.deploy(watched('a', 4));
      hangNewVms(dep, afterSeconds);
      const result = await dep.send(NEW_IMAGE, { rollout: 1, settle });
      expect([result.status, dep.alive()]).toEqual(['failed', others]);
    }),
  );
});

describe('a group stays up', () => {
  test('rollout counts for each group, and never takes all of a pair', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 2), watched('b', 2));
      await dep.apply(change('b', { image: 'cirros-2' }));
      const fewest = dep.trackServing();
      const result = await dep.apply(NEW_IMAGE, { rollout: 2 });
      expect(fewest).toEqual({ a: 1, b: 1 });
      expect(dep.alive().map(({ image }) => image)).toEqual(Array(4).fill('cirros-2'));
      expect(result.availability).toEqual([
        { vm_group: 'a', serving: 2, stay_up: 1 },
        { vm_group: 'b', serving: 2, stay_up: 1 },
      ]);
    }));

  const SIX_WITH_DATA = watched('a', 6, nics(nic(0, 'mgmt'), nic(1, 'data-a')));
  const MOVE = change('a', nics(nic(1, 'data-b')));

  test.each([
    [3, undefined],
    [5, 1],
  ])('a change of interface leaves %i of six VMs connected, with rollout %s', (least, rollout) =>
    inScenario(async (dep) => {
      await dep.deploy(SIX_WITH_DATA);
      const fewest = dep.trackServing();
      await dep.apply(MOVE, { rollout });
      expect(fewest.a).toBeGreaterThanOrEqual(least);
      await dep.expectActive();
    }),
  );

  test('a change of interface whose ports cannot be made leaves every VM connected', () =>
    inScenario(async (dep) => {
      const before = await dep.deploy(SIX_WITH_DATA);
      dep.cloud.inject({ call: 'create_port', effect: 'refuse' });
      expect([(await dep.send(MOVE)).status, dep.vms()]).toEqual(['failed', before]);
    }));

  test('a service reboot with rollout goes one VM at a time, and leaves a stopped VM stopped', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 4));
      await dep.apply(vmAction(dep.vm('a', 1).name, 'STOP'));
      const fewest = dep.trackServing();
      await dep.apply(action('REBOOT'), { rollout: 1 });
      expect(fewest).toEqual({ a: 2 });
      expect(dep.vms().map(({ power, reboots }) => [power, reboots])).toEqual([
        ['on', 1],
        ['off', 0],
        ['on', 1],
        ['on', 1],
      ]);
    }));
});

describe('a failure leaves a VM as it was', () => {
  test('a VM whose deletion is refused stays alive and watched', () =>
    inScenario(async (dep) => {
      const before = await dep.deploy(watched('a', 2));
      const first = dep.vm('a', 0);
      dep.cloud.inject({ call: 'delete_vm', effect: 'refuse' });
      expect((await dep.send(NEW_IMAGE, { rollout: 1 })).status).toBe('failed');
      await seconds(5);
      expect([await dep.stateOf(first), dep.vms()]).toEqual(['VM_ALIVE_STATE', before]);

      dep.cloud.fail(first.id);
      await seconds(10);
      expect([idsOf(dep.alive()), dep.vm('a', 0).reboots]).toEqual([idsOf(before), 1]);
    }));

  test('a rollback that makes a stopped VM again leaves it stopped', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 3));
      const stopped = dep.vm('a', 2);
      await dep.apply(vmAction(stopped.name, 'STOP'));
      dep.cloud.inject({ call: 'delete_vm', name: dep.vm('a', 1).name, effect: 'refuse' });
      expect((await dep.send(change('a', scaling(1)), { on_failure: 'rollback' })).status).toBe('failed');
      expect(dep.vm('a', 2).id).not.toBe(stopped.id);
      expect([await dep.stateOf(stopped), dep.vm('a', 2).power]).toEqual(['VM_SHUTOFF_STATE', 'off']);
    }));
});
