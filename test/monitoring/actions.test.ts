import { expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import { group, HEALING, scaling, serviceAction, vmAction } from '../support/documents.ts';
import { type Deployed, sharedRefit } from '../support/scene.ts';

const scene = sharedRefit();

const deploy = () => scene.deploy({ vm_group: group('a', HEALING, scaling(2)) });
const twice = (type: string) => [type, type];

async function standing(dep: Deployed) {
  const { state, vms } = await dep.agreed();
  const watched = await Promise.all(vms.map(({ name }) => scene.refit.ledger.watches.of(name)));
  return [state, ...vms.map((vm, at) => `${vm.state}${watched[at] ? ' watched' : ''}`)];
}

const RUNNING = ['SERVICE_ACTIVE_STATE', ...twice('VM_ALIVE_STATE watched')];

test.concurrent('a service is stopped, takes no update meanwhile, and is started', async () => {
  const dep = await deploy();
  const act = async (action: string) => typesOf(await scene.refit.apply(serviceAction(dep.name, action)));
  expect(await act('STOP')).toEqual([...twice('VM_STOPPED'), 'SERVICE_STOPPED']);
  expect(await standing(dep)).toEqual(['SERVICE_STOPPED_STATE', ...twice('VM_SHUTOFF_STATE')]);
  expect((await dep.refused({ vm_group: group('b') })).problems[0]?.message).toMatch(/Start it first/);
  expect(await act('START')).toEqual([...twice('VM_STARTED'), ...twice('VM_ALIVE'), 'SERVICE_ALIVE']);
  expect(await act('REBOOT')).toEqual([...twice('VM_REBOOTED'), ...twice('VM_ALIVE'), 'SERVICE_ALIVE']);
  expect(await standing(dep)).toEqual(RUNNING);
});

test.concurrent("a service's monitoring is turned off, stays off through an update, and is turned on", async () => {
  const dep = await deploy();
  const act = async (action: string) => typesOf(await scene.refit.apply(serviceAction(dep.name, action)));
  expect(await act('DISABLE_MONITOR')).toEqual([...twice('VM_MONITOR_UNSET'), 'SERVICE_MONITOR_UNSET']);
  await dep.change('a', { recovery_policy: { max_retries: 1 } });
  expect(await standing(dep)).toEqual(['SERVICE_ACTIVE_STATE', ...twice('VM_MONITOR_DISABLED_STATE')]);
  expect(await act('ENABLE_MONITOR')).toEqual([...twice('VM_ALIVE'), 'SERVICE_ALIVE']);
  expect(await standing(dep)).toEqual(RUNNING);
});

test.concurrent('one VM is stopped, started, rebooted, and has its monitoring turned off and on', async () => {
  const dep = await deploy();
  const name = (await dep.view()).vms[1]?.name ?? '';
  const act = async (action: string) => typesOf(await scene.refit.apply(vmAction(name, action)));
  expect(await act('STOP')).toEqual(['VM_STOPPED']);
  expect(await standing(dep)).toEqual(['SERVICE_ACTIVE_STATE', 'VM_ALIVE_STATE watched', 'VM_SHUTOFF_STATE']);
  expect(await act('START')).toEqual(['VM_STARTED', 'VM_ALIVE']);
  expect(await act('REBOOT')).toEqual(['VM_REBOOTED', 'VM_ALIVE']);
  expect([await act('DISABLE_MONITOR'), await act('ENABLE_MONITOR')]).toEqual([
    ['VM_MONITOR_UNSET'],
    ['VM_MONITOR_SET'],
  ]);
  expect(await standing(dep)).toEqual(RUNNING);
});

test.concurrent('without force, no action takes a group below its minimum', async () => {
  const dep = await deploy();
  const stop = vmAction((await dep.view()).vms[0]?.name ?? '', 'STOP', false);
  expect(await scene.refit.send(stop)).toMatchObject({
    status: 'rejected',
    problems: [{ message: expect.stringMatching(/Set force to true/) }],
  });
  await dep.change('a', scaling(1, 2));
  expect(typesOf(await scene.refit.apply(stop))).toEqual(['VM_STOPPED']);
});

test.concurrent('an action on what does not exist is rejected', async () => {
  const results = await Promise.all(
    [vmAction('nobody', 'STOP'), serviceAction('nothing', 'STOP')].map((action) => scene.refit.send(action)),
  );
  expect(results.map(({ status, problems }) => [status, problems[0]?.code])).toEqual(
    Array(2).fill(['rejected', 'data-missing']),
  );
});
