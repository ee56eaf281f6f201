import type { Operation } from '@refit/messages';
import { describe, expect, test } from 'vitest';
import { type Driver, deployed, short } from './driver.ts';
import { DELETE, group, groups, hooks, size, volumes, web } from './parts.ts';

const AROUND = { drain: 'REFIT::VM_DRAIN', resume: 'REFIT::VM_RESUME' };
const UPGRADE = { install: 'LCS::DEPLOY_UPDATE::VM_SOFTWARE_VERSION_UPDATED' };
const MOUNTS = {
  unmount: 'LCS::DEPLOY_UPDATE::VM_PRE_VOLUME_DETACH',
  mount: 'LCS::DEPLOY_UPDATE::VM_VOLUME_ATTACHED',
};
const ROOT = volumes({ name: 'root', size: 8, boot_index: 0 });
const V2 = { software_version: '2' };

const service = (count: number, stages: Record<string, string>, more = {}) =>
  deployed(groups(group('web', count, { software_version: '1', ...hooks(stages), ...more })));
const runs = (operation: Operation, name: string, vm = '') =>
  (operation.kind === 'run_action' ? operation.action.name : operation.kind) === name &&
  JSON.stringify(operation).includes(vm);

/** Does `act` at the next such hook or operation. If that gives a reason, the operation fails. */
function once(driver: Driver, name: string, act: () => unknown = () => 'It said no.', vm = '') {
  driver.vim.refuses = (operation) => {
    if (!runs(operation, name, vm)) return undefined;
    driver.vim.refuses = () => undefined;
    return act() as string | undefined;
  };
}
const retry = (driver: Driver, { id }: { id: string }) => driver.request({ kind: 'retry', requestId: id });
const only = (name: string, done: string[]) => done.filter((line) => line.startsWith(name));

describe('a mount that fails', () => {
  const swap = web(volumes({ name: 'a', ...DELETE }, { name: 'b', size: 1 }));
  const failed = () => {
    const driver = service(1, { ...AROUND, ...MOUNTS }, volumes({ name: 'a', size: 1 }));
    once(driver, 'mount');
    return { driver, result: driver.edit(swap) };
  };

  test('keeps its VM drained, and a retry runs it again', () => {
    const { driver, result } = failed();
    expect(result.done).not.toContain('resume web_0');
    expect(retry(driver, result).done).toEqual(['mount web_0', 'resume web_0', 'delete_volume web_0_a']);
    expect(driver.states()?.[0]).toBe('ACTIVE');
  });

  test('is owed no more once its volume is taken back', () => {
    const driver = service(1, MOUNTS);
    driver.vim.refuses = (operation) => runs(operation, 'mount') && 'It said no.';
    driver.edit(web(volumes({ name: 'b', size: 1 })));
    expect(driver.edit(web(volumes({ name: 'b', ...DELETE }))).status).toBe('succeeded');
    expect(driver.states()?.[0]).toBe('ACTIVE');
  });

  test('is rolled back with the hooks that came with the volume', () => {
    const driver = service(2, {});
    once(driver, 'mount', undefined, 'web_1');
    const edit = web({ ...hooks(MOUNTS), ...volumes({ name: 'b', size: 1 }) });
    const { done } = driver.edit(edit, { on_failure: 'rollback' });
    expect(done.filter((line) => line.includes('web_0')).slice(1)).toEqual([
      'mount web_0',
      'unmount web_0',
      'detach_volume web_0_b',
      'delete_volume web_0_b',
    ]);
    expect(driver.states()?.[0]).toBe('ACTIVE');
  });
});

describe('a VM whose resume has failed does not count as serving', () => {
  const drained = () => {
    const driver = service(2, AROUND, size(2, 3));
    driver.edit(web(size(1, 3)));
    once(driver, 'resume');
    driver.edit(web({ image: 'v2' }), { rollout: 1 });
    return driver;
  };

  test('in a scale-in', () => {
    expect(only('delete_vm', drained().edit(web(size(1))).done)).toEqual(['delete_vm web_0']);
  });

  test('towards min_active', () => {
    const driver = drained();
    const vm = driver.vm('web_1').name;
    expect(driver.request({ kind: 'action', action: 'STOP', vm }).status).toBe('rejected');
    expect(driver.request({ kind: 'action', action: 'STOP', vm, force: true }).warnings).toEqual([
      expect.stringContaining('there will be an outage'),
    ]);
  });
});

describe('no VM is resumed before it answers', () => {
  test('after a cancelled upgrade', () => {
    const driver = service(2, { ...AROUND, ...UPGRADE }, { recovery_policy: { recovery_type: 'MANUAL' } });
    once(driver, 'install', () => {
      driver.vm('web_0').answers = false;
      driver.cancel();
    });
    expect(driver.edit(web(V2)).done).toEqual(['drain web_0', 'install web_0']);
    driver.vm('web_0').answers = true;
    driver.run();
    expect(driver.vim.log.map(short)).toEqual(['resume web_0']);
  });

  test('while its monitoring is off', () => {
    const driver = service(1, AROUND);
    driver.request({ kind: 'action', action: 'DISABLE_MONITOR' });
    driver.vm('web_0').answers = false;
    expect(driver.request({ kind: 'action', action: 'REBOOT' }).done).toEqual([
      'drain web_0',
      'reboot web_0',
    ]);
  });
});

test('a cancellation lets a long installation end', () => {
  const driver = service(2, UPGRADE);
  let polls = 0;
  driver.vim.queues = (operation) => {
    if (!runs(operation, 'install')) return false;
    if (++polls === 2) driver.cancel();
    return polls < 200;
  };
  expect(driver.edit(web(V2))).toMatchObject({ status: 'cancelled', done: ['install web_0'] });
});

test('an undeploy waits for no resume', () => {
  const driver = service(1, { ...AROUND, ...UPGRADE });
  let done: string[] = [];
  once(driver, 'install', () => {
    done = driver.edit(DELETE).done;
    return 'Killed.';
  });
  driver.edit(web(V2));
  expect(done).toEqual(['drain web_0', 'delete_vm web_0']);
});

describe('a rollout that also changes software_version installs it on every VM', () => {
  const BOTH = web({ image: 'v2', ...V2 });

  test.each([
    ['a refused create', (driver: Driver) => once(driver, 'create_vm')],
    ['a cancellation', (driver: Driver) => once(driver, 'create_vm', () => driver.cancel())],
    ['a failed POST_VM_ALIVE', (driver: Driver) => once(driver, 'greet')],
  ])('when it is retried after %s', (_, disturb) => {
    const driver = service(2, { ...UPGRADE, greet: 'LCS::DEPLOY::POST_VM_ALIVE' });
    disturb(driver);
    const { done } = retry(driver, driver.edit(BOTH, { rollout: 1 }));
    expect(only('install', done)).toEqual(['install web_0', 'install web_1']);
  });

  test('when its image is corrected', () => {
    const driver = service(2, UPGRADE);
    driver.edit(web({ image: 'noboot', ...V2 }), { rollout: 1 });
    const { done } = driver.edit(web({ image: 'v2' }), { rollout: 1 });
    expect(only('install', done)).toEqual(['install web_0', 'install web_1']);
  });

  test.each([
    ['a new disk', {}, { image: 'v2' }, 1],
    ['a new boot volume', ROOT, { image: 'v2' }, 1],
    ['a boot volume that is kept', ROOT, { flavor: 'large' }, 3],
  ])('and a rollback leaves the old version on %s', (_, disk, change, installs) => {
    const driver = service(2, UPGRADE, disk);
    once(driver, 'install', undefined, 'web_1');
    const { done } = driver.edit(web({ ...change, ...V2 }), { rollout: 1, on_failure: 'rollback' });
    expect(only('install', done)).toHaveLength(installs);
    expect(driver.request({ kind: 'action', action: 'RECOVER' }).done).toEqual([]);
  });
});
