import type { Operation } from '@refit/messages';
import { describe, expect, test } from 'vitest';
import { Driver, deployed, short } from './driver.ts';
import { DELETE, group, groups, hooks, nics, size, volumes, web } from './parts.ts';

const AROUND = { drain: 'REFIT::VM_DRAIN', resume: 'REFIT::VM_RESUME' };
const UPGRADE = { install: 'LCS::DEPLOY_UPDATE::VM_SOFTWARE_VERSION_UPDATED' };
const pair = (stages: Record<string, string> = AROUND, more = {}) =>
  deployed(groups(group('web', 2, { ...hooks(stages), ...more })));
const failing =
  (name: string, vm = '') =>
  (operation: Operation) =>
    operation.kind === 'run_action' &&
    operation.action.name === name &&
    operation.action.pairs.some(([key, value]) => key === 'vm_name' && value.includes(vm)) &&
    'It said no.';
const around = (vm: string, ...work: string[]) => ['drain', ...work, 'resume'].map((what) => `${what} ${vm}`);
const HEALTHY = ['ACTIVE', 'web_0 ALIVE', 'web_1 ALIVE'];

describe('drain and resume', () => {
  test.each([
    {
      name: 'a rollout',
      send: (driver: Driver) => driver.edit(web({ image: 'v2' }), { rollout: 1 }),
      done: [...around('web_0', 'delete_vm', 'create_vm'), ...around('web_1', 'delete_vm', 'create_vm')],
    },
    {
      name: 'a new port',
      send: (driver: Driver) => driver.edit(web(nics({ nicid: 0, network: 'sync' }))),
      done: [...around('web_0', 'detach_nic', 'attach_nic'), ...around('web_1', 'detach_nic', 'attach_nic')],
    },
    {
      name: 'a reboot in batches',
      send: (driver: Driver) =>
        driver.request({ kind: 'action', action: 'REBOOT' }, { rollout: 1, settle: 5 }),
      done: [...around('web_0', 'reboot'), ...around('web_1', 'reboot')],
    },
    {
      name: 'the recovery of a live VM',
      send: (driver: Driver) =>
        driver.request({ kind: 'action', action: 'RECOVER', vm: driver.vm('web_1').name }),
      done: around('web_1', 'reboot'),
    },
    {
      name: 'a scale-in, with nothing to resume',
      send: (driver: Driver) => driver.edit(web(size(1))),
      done: ['drain web_1', 'delete_vm web_1'],
    },
    { name: 'no scale-out', send: (driver: Driver) => driver.edit(web(size(3))), done: ['create_vm web_2'] },
    {
      name: 'no change of a port in place',
      send: (driver: Driver) =>
        driver.edit(web(nics({ nicid: 0, security_groups: { security_group: 'open' } }))),
      done: [],
    },
  ])('go around $name', ({ send, done }) => {
    expect(send(pair())).toMatchObject({ status: 'succeeded', done });
  });

  test('show in the plan, which runs none', () => {
    const { plan, done } = pair().edit(web({ image: 'v2' }), { rollout: 1, dry_run: true });
    expect([plan[0], done]).toEqual([
      'Replace VM web_0 (new image), keeping its addresses; run "drain" (REFIT::VM_DRAIN), "resume" (REFIT::VM_RESUME)',
      [],
    ]);
  });

  test('a stopped VM is resumed when it is started', () => {
    const driver = pair();
    const vm = driver.vm('web_0').name;
    expect(driver.request({ kind: 'action', action: 'STOP', vm, force: true }).done).toEqual([
      'drain web_0',
      'stop web_0',
    ]);
    expect(driver.request({ kind: 'action', action: 'START', vm }).done).toEqual([
      'start web_0',
      'resume web_0',
    ]);
  });

  test('a deleted group is drained by the policy that it had', () => {
    const driver = deployed(groups(group('db', 1), group('web', 1, hooks(AROUND))));
    expect(driver.edit(web(DELETE)).done).toEqual(['drain web_0', 'delete_vm web_0']);
  });

  test('a dead VM is not drained', () => {
    const driver = pair();
    driver.vm('web_0').running = false;
    driver.run();
    expect(driver.vim.log.map(short)).toEqual(['reboot web_0']);
  });

  test('no VM is drained for a change that the VIM would refuse', () => {
    const driver = pair();
    driver.vim.refuses = ({ kind }) => kind === 'check_vm' && 'Over quota.';
    expect(driver.edit(web({ image: 'v2' }), { rollout: 1 })).toMatchObject({ status: 'failed', done: [] });
  });

  test.each([
    ['a rollout', (driver: Driver) => driver.edit(web({ image: 'v2' }), { rollout: 1 })],
    ['a rewiring', (driver: Driver) => driver.edit(web(nics({ nicid: 0, network: 'sync' })))],
    [
      'a recovery',
      (driver: Driver) => driver.request({ kind: 'action', action: 'RECOVER', vm: driver.vm('web_0').name }),
    ],
  ])('a failed drain spares its VM, resumes it, and stops %s', (_, send) => {
    const driver = pair();
    driver.vim.refuses = failing('drain');
    const { status, done, problems } = send(driver);
    expect([status, done, driver.fewestAlive]).toEqual(['failed', ['resume web_0'], 2]);
    expect(problems.join()).toContain(
      'The action "drain" of REFIT::VM_DRAIN failed for VM [web_0]. It said no.',
    );
  });

  test('a failed drain does not stop an undeploy', () => {
    const driver = pair();
    driver.vim.refuses = failing('drain');
    const { status, warnings } = driver.edit(DELETE);
    expect([status, warnings.length, driver.vim.vms.size]).toEqual(['succeeded', 2, 0]);
  });

  test('a failed resume stops the rollout, and a retry resumes that VM before it takes the next', () => {
    const driver = pair();
    driver.vim.refuses = failing('resume');
    const { id, done } = driver.edit(web({ image: 'v2' }), { rollout: 1 });
    expect(done).toEqual(['drain web_0', 'delete_vm web_0', 'create_vm web_0']);
    expect(driver.states()).toEqual(['ERROR', 'web_0 ALIVE', 'web_1 ALIVE']);

    driver.vim.refuses = () => undefined;
    expect(driver.request({ kind: 'retry', requestId: id }).done).toEqual([
      'resume web_0',
      ...around('web_1', 'delete_vm', 'create_vm'),
    ]);
    expect(driver.states()).toEqual(HEALTHY);
  });

  test('deleting a resume that always fails leads out of the error', () => {
    const driver = pair();
    driver.vim.refuses = failing('resume');
    driver.request({ kind: 'action', action: 'REBOOT', vm: driver.vm('web_0').name, force: true });
    expect(driver.states()?.[0]).toBe('ERROR');
    expect(driver.edit(web({ policies: { policy: { name: 'resume', ...DELETE } } })).status).toBe(
      'succeeded',
    );
    expect(driver.states()).toEqual(HEALTHY);
  });

  test('a drained VM that comes back by itself is resumed', () => {
    const driver = pair();
    driver.edit(web({ image: 'noboot' }), { rollout: 1 });
    driver.vm('web_0').answers = true;
    driver.run();
    expect([driver.vim.log.map(short), driver.states()]).toEqual([['resume web_0'], HEALTHY]);
  });

  test('a drained VM is resumed even if the edit that mends it takes the policy away', () => {
    const driver = deployed(groups(group('web', 2)));
    driver.edit(web({ image: 'noboot', ...hooks(AROUND) }), { rollout: 1 });
    const { done } = driver.edit(web({ image: 'v1', policies: DELETE }), { rollout: 1 });
    expect([done, driver.states()]).toEqual([
      ['delete_vm web_0', 'create_vm web_0', 'resume web_0'],
      HEALTHY,
    ]);
  });

  test('a rollback uses the hooks that the failed edit brought', () => {
    const driver = deployed(groups(group('web', 2)));
    const { done } = driver.edit(web({ image: 'noboot', ...hooks(AROUND) }), {
      rollout: 1,
      on_failure: 'rollback',
    });
    expect(done).toEqual(around('web_0', 'delete_vm', 'create_vm', 'delete_vm', 'create_vm'));
    expect(driver.states()).toEqual(HEALTHY);
  });
});

describe("ESC's stages", () => {
  const DEPLOY = hooks({
    before: 'LCS::PRE_DEPLOY',
    after: 'LCS::POST_DEPLOY_ALIVE',
    sorry: 'LCS::DEPLOY_ERR',
  });
  const ALIVE = { greet: 'LCS::DEPLOY::POST_VM_ALIVE' };
  const deployment = { ...DEPLOY, ...groups(group('web', 1, hooks(ALIVE))) };

  test('run in order around a deploy, and not again', () => {
    const driver = new Driver();
    expect(driver.edit(deployment).done).toEqual(['before', 'create_vm web_0', 'greet web_0', 'after']);
    expect(driver.edit(web(size(2))).done).toEqual(['create_vm web_1', 'greet web_1']);
  });

  test.each([
    ['before', ['sorry'], ['before', 'create_vm web_0', 'greet web_0', 'after']],
    ['greet', ['before', 'create_vm web_0', 'sorry'], ['greet web_0', 'after']],
    ['after', ['before', 'create_vm web_0', 'greet web_0', 'sorry'], ['after']],
  ])('a failure of "%s" fails the deploy, and a retry does the rest', (name, first, rest) => {
    const driver = new Driver();
    driver.vim.refuses = failing(name);
    const { id, done, events } = driver.edit(deployment);
    expect([done, events.at(-1), driver.states()?.[0]]).toEqual([first, 'SERVICE_ALIVE FAILURE', 'ERROR']);
    driver.vim.refuses = () => undefined;
    expect(driver.request({ kind: 'retry', requestId: id }).done).toEqual(rest);
    expect(driver.states()).toEqual(['ACTIVE', 'web_0 ALIVE']);
  });

  test('a recovery runs those of its success, or of its failure', () => {
    const errors = {
      lost: 'LCS::POST_DEPLOY::VM_RECOVERY_ERR',
      unmade: 'LCS::POST_DEPLOY::VM_RECOVERY_REDEPLOY_ERR',
    };
    const driver = deployed({ ...hooks(errors), ...groups(group('web', 1, hooks(ALIVE))) });
    driver.vm('web_0').running = false;
    driver.run();
    expect(driver.vim.log.splice(0).map(short)).toEqual(['reboot web_0', 'greet web_0']);
    driver.vim.refuses = ({ kind }) => kind === 'create_vm' && 'No valid host.';
    driver.vm('web_0').answers = false;
    driver.run();
    expect(driver.vim.log.slice(-2).map(short)).toEqual(['lost web_0', 'unmade web_0']);
  });

  test.each([
    [hooks({ odd: 'LCS::SOME_DAY' }), /never met. Refit's stages are/],
    [{ policies: { policy: { name: 'empty' } } }, /needs a condition and an action/],
    [hooks({ early: 'LCS::PRE_DEPLOY' }), /move the policy to the deployment/],
    [hooks({ greet: ALIVE.greet }, '/hooks/../tmp'), /not run.*not covered by allow.script_folders/],
    [
      {
        policies: {
          policy: {
            name: 'p',
            conditions: { condition: { name: ALIVE.greet } },
            actions: { action: { name: 'LOG', type: 'PRE-DEFINED' } },
          },
        },
      },
      /not run.*only actions of the types SCRIPT and WEBHOOK/,
    ],
  ])('what cannot run is stored with one warning: %j', (policies, warning) => {
    expect(new Driver().edit(groups(group('web', 1, policies)))).toMatchObject({
      status: 'succeeded',
      done: ['create_vm web_0'],
      warnings: [expect.stringMatching(warning)],
    });
  });
});

describe('a new software_version', () => {
  const V1 = { software_version: '1' };
  const V2 = web({ software_version: '2' });

  test('is installed VM by VM, once', () => {
    const driver = pair({ ...AROUND, ...UPGRADE }, V1);
    expect(driver.edit(V2)).toMatchObject({
      done: [...around('web_0', 'install'), ...around('web_1', 'install')],
      events: ['VM_UPDATED web_0', 'VM_UPDATED web_1', 'SERVICE_UPDATED'],
    });
    expect(driver.edit(web(size(3))).done).toEqual(['create_vm web_2']);
  });

  test('is only stored if no hook installs it', () => {
    expect(pair(AROUND, V1).edit(V2)).toMatchObject({
      status: 'succeeded',
      plan: [],
      done: [],
      warnings: [expect.stringContaining('only stored')],
    });
  });

  test('a retry goes on with the VMs that are left', () => {
    const driver = pair(UPGRADE, V1);
    driver.vim.refuses = failing('install', 'web_1');
    const { id, done } = driver.edit(V2);
    driver.vim.refuses = () => undefined;
    expect([done, driver.request({ kind: 'retry', requestId: id }).done]).toEqual([
      ['install web_0'],
      ['install web_1'],
    ]);
    expect(driver.states()).toEqual(HEALTHY);
  });

  test('stops at a VM that no longer answers, and a rollback installs the old one there', () => {
    const driver = pair(UPGRADE, V1);
    driver.vim.refuses = ({ kind }) => {
      if (kind === 'run_action') driver.vm('web_0').answers = !driver.vm('web_0').answers;
      return undefined;
    };
    const { status, done } = driver.edit(V2, { on_failure: 'rollback' });
    expect([status, done, driver.fewestAlive]).toEqual(['failed', ['install web_0', 'install web_0'], 1]);
    expect(driver.states()).toEqual(HEALTHY);
  });

  test("on a new volume, follows ESC's order", () => {
    const stages = {
      unmount: 'LCS::DEPLOY_UPDATE::VM_PRE_VOLUME_DETACH',
      mount: 'LCS::DEPLOY_UPDATE::VM_VOLUME_ATTACHED',
    };
    const driver = deployed(
      groups(
        group('web', 1, {
          ...hooks({ ...AROUND, ...stages, ...UPGRADE }),
          ...volumes({ name: 'a', size: 1 }),
        }),
      ),
    );
    expect(
      driver.edit(
        web({ software_version: '2', ...volumes({ name: 'a', ...DELETE }, { name: 'b', size: 1 }) }),
      ).done,
    ).toEqual([
      'create_volume web_0_b',
      'drain web_0',
      'unmount web_0',
      'detach_volume web_0_a',
      'attach_volume web_0_b',
      'mount web_0',
      'install web_0',
      'resume web_0',
      'delete_volume web_0_a',
    ]);
  });
});
