import { describe, expect, test } from 'vitest';
import { NAME } from '../simulation/user.ts';
import { VIMS } from '../simulation/world.ts';
import { DELETE, day0, scaling, undeploy } from '../support/documents.ts';
import {
  action,
  cancel,
  change,
  inScenario,
  retry,
  revert,
  type Scenario,
  seconds,
  textOf,
  watched,
} from './scenario.ts';

describe('out of the error state', () => {
  test.each([
    ['lowering min_active again', change('a', scaling(2))],
    ['a revert', revert(1)],
  ])('after a scale-out over quota, %s makes the service active with the same VMs', (_, remedy) =>
    inScenario(async (dep) => {
      const before = await dep.deploy(watched('a', 2));
      dep.cloud.setQuota({ vms: 2 });
      await dep.send(change('a', scaling(3)));
      expect((await dep.view())?.state).toBe('SERVICE_ERROR_STATE');
      await dep.apply(remedy);
      await dep.expectActive();
      expect(dep.vms()).toEqual(before);
    }),
  );

  test.each([
    ['day-0 data', day0('a.cfg', 'noboot'), day0('a.cfg', 'right')],
    ['flavor', { flavor: 'm1.noboot' }, { flavor: 'm1.small' }],
  ])('after a rollout of bad %s, the right value is accepted', (_, bad, right) =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 3, day0('a.cfg', 'old')));
      const fewest = dep.trackServing();
      expect((await dep.send(change('a', bad), { rollout: 1 })).status).toBe('failed');
      await dep.apply(change('a', right), { rollout: 1 });
      await dep.expectActive();
      expect(fewest).toEqual({ a: 2 });
    }),
  );
});

describe('after a group deletion that was cancelled in time', () => {
  async function cancelDeletion(dep: Scenario) {
    const before = await dep.deploy(watched('a', 1), watched('b', 2));
    dep.cloud.inject({ call: 'delete_vm', effect: 'transient' });
    const id = await dep.submit(change('b', DELETE));
    await seconds(1);
    await dep.cancel(id);
    dep.cloud.lift();
    expect(dep.vms()).toEqual(before);
    return { id, before };
  }

  test('a recovery does not finish it', () =>
    inScenario(async (dep) => {
      const { before } = await cancelDeletion(dep);
      await dep.send(action('RECOVER'));
      expect(dep.vms()).toEqual(before);
    }));

  test('a revert keeps the group', () =>
    inScenario(async (dep) => {
      const { before } = await cancelDeletion(dep);
      await dep.apply(revert(1));
      await dep.expectActive();
      expect(dep.vms()).toEqual(before);
    }));

  test('a retry finishes it', () =>
    inScenario(async (dep) => {
      const { id } = await cancelDeletion(dep);
      await dep.apply(retry(id));
      await dep.expectActive();
      expect(dep.vms('b')).toEqual([]);
    }));
});

describe('a cancellation', () => {
  test('stops a step that meets passing faults from repeating', () =>
    inScenario(async (dep) => {
      const before = await dep.deploy(watched('a', 1));
      dep.cloud.inject({ call: 'create_vm', effect: 'transient' });
      const id = await dep.submit(change('a', scaling(2)));
      await seconds(10);
      await dep.submit(cancel(id));
      await seconds(1);
      dep.cloud.lift();
      let made = 0;
      dep.cloud.onCall(({ call }) => (made += Number(call === 'create_vm')));
      expect([(await dep.ended(id)).status, made, dep.vms()]).toEqual(['cancelled', 0, before]);
    }));

  test('of an undeploy that interrupted a creation leaves a way back to an active service', () =>
    inScenario(
      async (dep) => {
        const [, kept] = await dep.deploy(watched('a', 2));
        dep.cloud.inject({ call: 'create_vm', effect: 'transient' });
        await dep.submit(change('a', { image: 'cirros-2' }), { rollout: 1 });
        await seconds(5);
        // With one step in flight, the undeploy is held at the newest VM and never reaches the half-made one.
        dep.cloud.inject({ call: 'delete_vm', effect: 'transient' });
        await dep.cancel(await dep.submit(undeploy(NAME)));
        dep.cloud.lift();
        expect((await dep.view())?.vms.map(({ state }) => state)).toEqual([
          'VM_ERROR_STATE',
          'VM_ALIVE_STATE',
        ]);

        await dep.apply(action('RECOVER'));
        await dep.expectActive();
        expect(dep.vm('a', 1)).toEqual(kept);
      },
      { steps_in_flight: 1 },
    ));
});

test.each([
  ['refuses every call', (dep: Scenario) => dep.cloud.inject({ vim: 'sim', effect: 'refuse' })],
  ['never answers', (dep: Scenario) => dep.cloud.inject({ vim: 'sim', effect: 'transient' })],
  ['is no longer configured', (dep: Scenario) => dep.world.restartWith(VIMS.slice(1))],
])('forget undeploys from a VIM that %s, and lists what may be left', (_, loseVim) =>
  inScenario(async (dep) => {
    const vms = await dep.deploy(watched('a', 2));
    await loseVim(dep);
    const { warnings } = await dep.apply(undeploy(NAME), { forget: true });
    expect(await dep.view()).toBeUndefined();
    for (const { name } of vms) expect(textOf(warnings)).toContain(name);
  }),
);
