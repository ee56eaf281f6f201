import { expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import { group, scaling } from '../support/documents.ts';
import { sharedRefit } from '../support/scene.ts';

const scene = sharedRefit();

test.concurrent.each([
  {
    scenario: 'the minimum rises to 3 with 2 active: one VM is created',
    active: 2,
    min: 3,
    max: 5,
    after: 3,
    events: ['VM_DEPLOYED', 'VM_ALIVE'],
  },
  {
    scenario: 'the minimum rises to 3 with 3 active: no impact',
    active: 3,
    min: 3,
    max: 5,
    after: 3,
    events: [],
  },
  {
    scenario: 'the minimum falls to 1 with 2 active: no impact',
    active: 2,
    min: 1,
    max: 5,
    after: 2,
    events: [],
  },
  {
    scenario: 'the maximum rises to 6 with 2 active: no impact',
    active: 2,
    min: 2,
    max: 6,
    after: 2,
    events: [],
  },
  {
    scenario: 'the maximum falls to 4 with 2 active: no impact',
    active: 2,
    min: 2,
    max: 4,
    after: 2,
    events: [],
  },
  {
    scenario: 'the maximum falls to 4 with 5 active: the last VM is removed',
    active: 5,
    min: 2,
    max: 4,
    after: 4,
    events: ['VM_UNDEPLOYED'],
  },
])('from 2 to 5 VMs, $scenario', async ({ active, min, max, after, events }) => {
  const dep = await scene.deploy({ vm_group: group('a', scaling(active, 5)) });
  await dep.change('a', scaling(2, 5));
  const before = (await dep.agreed()).vms.map(({ vm_id }) => vm_id);
  expect(before).toHaveLength(active);

  expect(typesOf(await dep.change('a', scaling(min, max)))).toEqual([...events, 'SERVICE_UPDATED']);
  const { vms, config } = await dep.agreed();
  expect(config.vm_group?.[0]).toMatchObject(scaling(min, max));
  expect(vms).toHaveLength(after);
  expect(vms.slice(0, active).map(({ vm_id }) => vm_id)).toEqual(before.slice(0, after));
});

test('a dormant group has no VM until its minimum is raised', async () => {
  const dep = await scene.deploy({ vm_group: [group('a'), group('b', scaling(0, 1))] });
  expect((await dep.agreed()).vms).toHaveLength(1);
  await dep.change('b', scaling(1));
  expect((await dep.agreed()).vms.map(({ vm_group }) => vm_group)).toEqual(['a', 'b']);
});

test('a scale-in removes the VM that the request chooses, and the next VM takes its index', async () => {
  const dep = await scene.deploy({ vm_group: group('a', scaling(3)) });
  const [first, middle, last] = (await dep.agreed()).vms;
  await dep.change('a', scaling(2), { remove: middle?.vm_id ?? '' });
  expect((await dep.agreed()).vms).toEqual([first, last]);

  const { problems } = await dep.refused({}, { remove: `${first?.name},nobody` });
  expect(problems.map(({ message }) => message)).toEqual([
    expect.stringContaining('names nobody, which is no VM'),
    expect.stringContaining('below its min_active of 2'),
  ]);

  await dep.change('a', scaling(3));
  expect((await dep.agreed()).vms[2]?.name).toMatch(/_a_1_/);
});
