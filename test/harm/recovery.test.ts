import type { Event } from '@refit/messages';
import { describe, expect, test } from 'vitest';
import { NAME } from '../simulation/user.ts';
import * as doc from '../support/documents.ts';
import { action, change, idsOf, inScenario, SCALED_BY_LOAD, seconds, watched } from './scenario.ts';

const REDEPLOY_ONLY = { recovery_policy: { action_on_recovery: 'REDEPLOY_ONLY' } };

describe('recovery suspects the monitor first', () => {
  test('a threshold that no ping can meet is rejected', () =>
    inScenario(async (dep) => {
      const before = await dep.deploy(watched('a', 8));
      const result = await dep.send(change('a', doc.kpis({ event_name: 'VM_ALIVE', metric_value: '100' })));
      await seconds(20);
      expect([result.status, dep.vms()]).toEqual(['rejected', before]);
    }));

  test('a changed liveness KPI that does not hold touches no VM, shows in the status, and can be corrected', () =>
    inScenario(async (dep) => {
      const before = await dep.deploy(watched('a', 8));
      await dep.apply(change('a', doc.kpis(doc.kpi('VM_ALIVE', 'CPU', { metric_value: '50' }))));
      for (const vm of before) await dep.push(vm, 'VM_ALIVE', 10);
      await seconds(20);
      expect(dep.vms()).toEqual(before);
      for (const vm of (await dep.view())?.vms ?? [])
        expect(vm).toMatchObject({ state: 'VM_ALIVE_STATE', notes: [expect.stringContaining('KPI')] });

      await dep.apply(change('a', doc.HEALING));
      await seconds(5);
      expect((await dep.view())?.vms.flatMap(({ notes = [] }) => notes)).toEqual([]);
      expect(dep.vms()).toEqual(before);
    }));

  test('when the monitor is cut off from a pair, one VM is tried and the other is left to the operator', () =>
    inScenario(async (dep) => {
      const before = await dep.deploy(watched('a', 2));
      dep.world.monitorCutOff = true;
      await seconds(120);
      const untouched = dep.vms().filter(({ id, reboots }) => idsOf(before).includes(id) && reboots === 0);
      expect(untouched).toHaveLength(1);
      expect(dep.eventsOf('VM_MANUAL_RECOVERY_NEEDED').map(({ vm }) => vm)).toEqual([untouched[0]?.name]);
    }));
});

describe('automatic work is bounded', () => {
  /** Five tries by default, each after a longer pause than the one before. */
  function expectBackOffThenEnd(starts: readonly Event[]) {
    expect(starts).toHaveLength(5);
    const times = starts.map(({ eventTime }) => Date.parse(eventTime));
    for (const [at, least] of [2000, 4000, 8000, 16_000].entries())
      expect(Number(times[at + 1]) - Number(times[at])).toBeGreaterThanOrEqual(least);
  }

  test('a rule that always asks for a recovery backs off, and then ends', () =>
    inScenario(async (dep) => {
      const always = doc.kpi('ALWAYS', 'PowerState', {}, { continuous_alarm: true });
      const rules = doc.rules(doc.HEALING_RULE, doc.rule('ALWAYS', 'TRUE recover autohealing'));
      await dep.deploy(watched('a', 1, doc.kpis(doc.ALIVE_KPI, always), rules, REDEPLOY_ONLY));
      await seconds(150);
      expectBackOffThenEnd(dep.eventsOf('VM_RECOVERY_UNDEPLOYED'));
      expect(dep.alive()).toHaveLength(1);
    }));

  test('a scale-out that keeps failing backs off, and then ends', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 1, SCALED_BY_LOAD, doc.scaling(1, 2)));
      dep.cloud.setQuota({ vms: 1 });
      for (let pushes = 0; pushes < 5; pushes++) {
        await dep.push(dep.vm('a', 0), 'BUSY', 100);
        await seconds(30);
      }
      expectBackOffThenEnd(dep.eventsOf('VM_SCALE_OUT_INIT'));
      await dep.expectActive();
    }));

  test('forty recoveries keep to steps_in_flight', () =>
    inScenario(
      async (dep) => {
        const vms = await dep.deploy(watched('a', 40));
        dep.cloud.inject({ call: 'power', effect: 'hang' });
        for (const { id } of vms) dep.cloud.fail(id);
        await seconds(8);
        expect(dep.cloud.faults()).toMatchObject([{ struck: 4 }]);
        dep.cloud.lift();
        await dep.until(() => dep.eventsOf('VM_RECOVERY_COMPLETE').length === 40);
        await dep.expectActive();
      },
      { steps_in_flight: 4 },
    ));

  test('the VMs of a strict server group are made again one at a time', () =>
    inScenario(async (dep) => {
      const placement_group = { name: 'p', type: 'anti_affinity', enforcement: 'strict', vm_group: ['a'] };
      await dep.apply(
        doc.edit(NAME, { policies: { placement_group }, vm_group: watched('a', 4, REDEPLOY_ONLY) }),
      );
      dep.cloud.inject({ call: 'create_vm', effect: 'hang' });
      for (const { id } of dep.vms()) dep.cloud.fail(id);
      await seconds(8);
      expect(dep.cloud.faults()).toMatchObject([{ struck: 1 }]);
      dep.cloud.lift();
      await dep.until(() => dep.eventsOf('VM_RECOVERY_COMPLETE').length === 4);
      await dep.expectActive();
    }));
});

describe('automatic work yields to the operator', () => {
  test.each(['DISABLE_MONITOR', 'STOP'])('%s during recovery_wait_time cancels the recovery', (type) =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 1, { recovery_wait_time: 30 }));
      const { id } = dep.vm('a', 0);
      dep.cloud.fail(id, { forEver: true });
      await dep.until(() => dep.eventsOf('VM_RECOVERY_INIT').length > 0);
      await dep.apply(action(type));
      await seconds(60);
      expect(dep.vms()).toMatchObject([{ id, reboots: 0 }]);
      expect(dep.eventsOf('VM_RECOVERY_CANCELLED')).toHaveLength(1);
    }),
  );

  test('a dry run against a VIM that is away does not delay a recovery on another', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 1), watched('b', 1, doc.on('vcenter')));
      dep.cloud.inject({ vim: 'sim', effect: 'transient' });
      const dryRun = await dep.submit(change('a', { image: 'cirros-2' }), { dry_run: true });
      await seconds(1);
      dep.cloud.fail(dep.vm('b', 0).id);
      await seconds(5);
      expect([dep.vm('b', 0).alive, dep.resultOf(dryRun)]).toEqual([true, undefined]);
      dep.cloud.lift();
      expect((await dep.ended(dryRun)).status).toBe('planned');
    }));

  test('a rule sent with FALSE log in place of FALSE recover autohealing no longer recovers', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 1));
      await dep.apply(
        change('a', doc.rules(doc.rule('VM_ALIVE', 'ALWAYS log', 'FALSE log', 'TRUE servicebooted.sh'))),
      );
      const { id } = dep.vm('a', 0);
      dep.cloud.fail(id);
      await seconds(20);
      expect(dep.vms()).toMatchObject([{ id, reboots: 0 }]);
    }));
});

describe('automatic work keeps what serves', () => {
  test('a scale-in takes the dead VM of a pair, though the live one is newer', () =>
    inScenario(async (dep) => {
      const manual = { recovery_policy: { recovery_type: 'MANUAL' } };
      await dep.deploy(watched('a', 2, SCALED_BY_LOAD, manual));
      await dep.apply(change('a', doc.scaling(1, 2)));
      const live = dep.vm('a', 1);
      dep.cloud.fail(dep.vm('a', 0).id);
      await seconds(5);
      await dep.push(live, 'IDLE', 100);
      await seconds(10);
      expect(dep.vms()).toEqual([live]);
    }));

  test('a VM is not healed onto an image that has only ever failed to boot', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 3));
      expect((await dep.send(change('a', { image: 'noboot' }), { rollout: 1 })).status).toBe('failed');
      dep.cloud.fail(dep.vm('a', 2).id, { forEver: true });
      await seconds(90);
      expect(dep.vm('a', 2)).toMatchObject({ image: 'cirros', alive: true });
    }));
});
