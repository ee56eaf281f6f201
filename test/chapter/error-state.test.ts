import { describe, expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import { DELETE, group, NEVER_BOOTS, scaling, serviceAction } from '../support/documents.ts';
import { type Deployed, sharedRefit } from '../support/scene.ts';

const scene = sharedRefit();
const STILL = 'Service group update completed successfully, but the service is still in error state';

async function inError(...healthy: string[]) {
  const dep = await scene.attempt({
    vm_group: [...healthy.map((name) => group(name)), group('bad', NEVER_BOOTS)],
  });
  expect(typesOf(dep.result).at(-1)).toBe('SERVICE_ALIVE FAILURE');
  expect((await dep.agreed()).state).toBe('SERVICE_ERROR_STATE');
  return dep;
}

async function standing(dep: Deployed) {
  const { state, config } = await dep.agreed();
  return {
    state,
    images: config.vm_group?.map(({ image }) => image),
    running: dep
      .vim()
      .vms.map(({ image }) => image)
      .sort(),
  };
}

describe.concurrent("the chapter's table for a service in error", () => {
  test('an image update only: the image is updated, and the service remains in error', async () => {
    const dep = await inError('good');
    const { events } = await dep.change('bad', { image: 'fixed' });
    expect(
      events.map(({ escEvent }) => [escEvent.event.type, escEvent.status, escEvent.status_message]),
    ).toEqual([['SERVICE_UPDATED', 'SUCCESS', STILL]]);
    expect(await standing(dep)).toEqual({
      state: 'SERVICE_ERROR_STATE',
      images: ['cirros', 'fixed'],
      running: ['cirros', 'noboot'],
    });
  });

  test('the group in error is removed: the service is active', async () => {
    const dep = await inError('good');
    expect(typesOf(await dep.change('bad', DELETE))).toEqual(['VM_UNDEPLOYED', 'SERVICE_UPDATED']);
    expect(await standing(dep)).toEqual({
      state: 'SERVICE_ACTIVE_STATE',
      images: ['cirros'],
      running: ['cirros'],
    });
  });

  test('the group in error is removed along with an image update in it: the image has no impact', async () => {
    const dep = await inError('good');
    expect(typesOf(await dep.change('bad', { ...DELETE, image: 'missing' }))).toEqual([
      'VM_UNDEPLOYED',
      'SERVICE_UPDATED',
    ]);
    expect(await standing(dep)).toEqual({
      state: 'SERVICE_ACTIVE_STATE',
      images: ['cirros'],
      running: ['cirros'],
    });
  });

  test('an active group is removed along with an image update in the group in error: the service remains in error', async () => {
    const dep = await inError('good');
    const result = await dep.apply({
      vm_group: [
        { name: 'good', ...DELETE },
        { name: 'bad', image: 'fixed' },
      ],
    });
    expect(typesOf(result)).toEqual(['VM_UNDEPLOYED', 'SERVICE_UPDATED']);
    expect(await standing(dep)).toEqual({
      state: 'SERVICE_ERROR_STATE',
      images: ['fixed'],
      running: ['noboot'],
    });
  });

  test('a single group in error: its image is updated, it cannot be removed, and it can be undeployed', async () => {
    const dep = await inError();
    expect(typesOf(await dep.change('bad', { image: 'fixed' }))).toEqual(['SERVICE_UPDATED']);
    expect(await standing(dep)).toEqual({
      state: 'SERVICE_ERROR_STATE',
      images: ['fixed'],
      running: ['noboot'],
    });
    const { problems } = await dep.refused({ vm_group: { name: 'bad', ...DELETE } });
    expect(problems[0]?.message).toMatch(/last one cannot be deleted: undeploy instead/);
    expect(typesOf(await dep.undeploy())).toEqual(['VM_UNDEPLOYED', 'SERVICE_UNDEPLOYED']);
  });
});

test.concurrent.each([
  ['adding a group', group('more')],
  ['scaling another group', { name: 'good', ...scaling(2) }],
  ["changing another group's stored value", { name: 'good', bootup_time: 9 }],
])('deleting the group in error does not allow %s as well', async (_, other) => {
  const { problems } = await (await inError('good')).refused({
    vm_group: [{ name: 'bad', ...DELETE }, other],
  });
  expect(problems[0]?.message).toMatch(/not allowed while the service is in error state/);
});

test('with its image mended, recovering the service replaces the VM in error', async () => {
  const dep = await scene.attempt({ vm_group: group('bad', { image: 'noboot', bootup_time: 1 }) });
  await dep.change('bad', { image: 'fixed' });
  const result = await scene.refit.apply(serviceAction(dep.name, 'RECOVER'));
  expect(typesOf(result)).toEqual(['VM_UNDEPLOYED', 'VM_DEPLOYED', 'VM_ALIVE', 'SERVICE_ALIVE']);
  expect(await standing(dep)).toEqual({
    state: 'SERVICE_ACTIVE_STATE',
    images: ['fixed'],
    running: ['fixed'],
  });
});
