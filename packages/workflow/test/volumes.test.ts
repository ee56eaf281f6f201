import type { Operation } from '@refit/messages';
import { describe, expect, test } from 'vitest';
import { Driver, deployed, short } from './driver.ts';
import { DELETE, group, groups, network, size, volumes, web } from './parts.ts';

const DATA = { name: 'data', volid: 1, size: 1 };
const ROOT = { name: 'root', volid: 0, size: 8, boot_index: 0 };
const pair = (...list: object[]) => deployed(groups(group('web', 2, volumes(...list))));
const refusing =
  (kind: Operation['kind'], vm = '') =>
  (operation: Operation) =>
    operation.kind === kind && JSON.stringify(operation).includes(vm) && 'Refused.';

/** Each volume's id, name and the name of its VM. The same id means the same data. */
const held = ({ vim }: Driver) =>
  [...vim.volumes].map(([id, { name, vm = '' }]) =>
    short(`${id} ${name} on ${vim.vms.get(vm)?.name ?? 'nothing'}`),
  );

describe("a volume's data", () => {
  test.each([
    ['a rollout', (driver: Driver) => driver.edit(web({ image: 'v2' }), { rollout: 1 })],
    [
      'a rollback',
      (driver: Driver) => driver.edit(web({ image: 'noboot' }), { rollout: 1, on_failure: 'rollback' }),
    ],
    [
      'a redeploy',
      (driver: Driver) => {
        driver.vm('web_0').answers = false;
        expect(driver.run()).toContain('VM_RECOVERY_DEPLOYED web_0');
      },
    ],
    [
      'a scale-in that is rolled back',
      (driver: Driver) => {
        driver.edit(network('own'));
        driver.vim.refuses = refusing('delete');
        const edit = { ...web(size(1)), networks: { network: { name: 'own', ...DELETE } } };
        expect(driver.edit(edit, { on_failure: 'rollback' }).done).toEqual([
          'delete_vm web_1',
          'create_vm web_1',
        ]);
      },
    ],
    [
      'its own deletion, if that is rolled back',
      (driver: Driver) => {
        let failures = 1;
        driver.vim.refuses = (operation) =>
          refusing('detach_volume', 'web_1')(operation) && failures-- > 0 && 'Busy.';
        expect(
          driver.edit(web(volumes({ name: 'data', ...DELETE })), { on_failure: 'rollback' }).status,
        ).toBe('failed');
      },
    ],
    [
      'its own deletion, if that fails and is taken back',
      (driver: Driver) => {
        driver.vim.refuses = refusing('detach_volume', 'web_1');
        driver.edit(web(volumes({ name: 'data', ...DELETE })));
        expect(driver.edit(web(volumes(DATA)))).toMatchObject({ status: 'succeeded', loses: [] });
      },
    ],
  ])('outlives %s', (_, disturb) => {
    const driver = pair(DATA);
    const before = held(driver);
    disturb(driver);
    expect([held(driver), driver.states()?.[0]]).toEqual([before, 'ACTIVE']);
  });
});

describe('a plan names each volume that it deletes, and deletes it last', () => {
  test.each([
    [web(size(1)), ['delete_vm web_1'], ['web_1_data']],
    [
      web(volumes({ name: 'data', ...DELETE })),
      ['detach_volume web_0_data', 'detach_volume web_1_data'],
      ['web_0_data', 'web_1_data'],
    ],
    [DELETE, ['delete_vm web_1', 'delete_vm web_0'], ['web_1_data', 'web_0_data']],
  ])('%j', (edit, first, names) => {
    const driver = pair(DATA);
    const { done, loses } = driver.edit(edit);
    expect(done).toEqual([...first, ...names.map((name) => `delete_volume ${name}`)]);
    expect(loses.filter((what) => what.includes('volume'))).toEqual(
      names.map((name) => `the volume ${name}`),
    );
    expect(driver.vim.volumes.size).toBe(2 - names.length);
  });

  test('once it has deleted one, it does not roll back, and a retry deletes the rest', () => {
    const driver = pair(DATA);
    driver.vim.refuses = refusing('delete', 'web_1');
    const { id, problems } = driver.edit(web(volumes({ name: 'data', ...DELETE })), {
      on_failure: 'rollback',
    });
    expect(problems).toContain('It was not rolled back, because it had begun to delete volumes.');
    driver.vim.refuses = () => undefined;
    expect(driver.request({ kind: 'retry', requestId: id }).loses).toEqual(['the volume web_1_data']);
    expect([held(driver), driver.states()?.[0]]).toEqual([[], 'ACTIVE']);
  });
});

describe('a volume that the VIM will not delete', () => {
  test.each([
    ['a recovery', (driver: Driver) => driver.request({ kind: 'action', action: 'RECOVER' })],
    ['taking the edit back', (driver: Driver) => driver.edit(web(size(2)))],
  ])('does not stop %s, and is deleted later', (_, mend) => {
    const driver = pair(DATA);
    driver.vim.refuses = refusing('delete');
    const { id } = driver.edit(web(size(1)));
    expect(driver.request({ kind: 'retry', requestId: id }).status).toBe('failed');
    expect(mend(driver)).toMatchObject({
      status: 'succeeded',
      warnings: [expect.stringContaining('web_1_data could not be deleted')],
    });
    expect(driver.states()?.[0]).toBe('ACTIVE');
    driver.vim.refuses = () => undefined;
    expect(driver.request({ kind: 'action', action: 'RECOVER' }).done).toEqual(['delete_volume web_1_data']);
  });

  test('is not forgotten with its group', () => {
    const driver = deployed(groups(group('db', 1), group('web', 1, volumes(DATA))));
    driver.vim.refuses = refusing('delete');
    driver.edit(web(DELETE));
    expect(driver.request({ kind: 'action', action: 'RECOVER' }).status).toBe('succeeded');
    expect(driver.edit(DELETE).status).toBe('failed');
    driver.vim.refuses = () => undefined;
    expect([driver.edit(DELETE).status, held(driver)]).toEqual(['succeeded', []]);
  });
});

test("another group's rollout keeps the volumes that a failed deletion has detached", () => {
  const driver = deployed(groups(group('db', 1), group('web', 2, volumes(DATA))));
  const before = held(driver);
  driver.vim.refuses = refusing('detach_volume', 'web_1');
  driver.edit(web(volumes({ name: 'data', ...DELETE })));
  expect(driver.edit(groups({ name: 'db', image: 'v2' }), { rollout: 1 }).status).toBe('succeeded');
  driver.edit(web(volumes(DATA)));
  expect(held(driver)).toEqual(before);
});

describe('a new volume', () => {
  test('is attached to each running VM, and interrupts none', () => {
    expect(pair(DATA).edit(web(volumes({ name: 'logs', volid: 2, size: 1 })))).toMatchObject({
      plan: ['On VM web_0, attach a new volume logs', 'On VM web_1, attach a new volume logs'],
      events: ['VM_UPDATED web_0', 'VM_UPDATED web_1', 'SERVICE_UPDATED'],
    });
  });

  test('that the VIM refused can be corrected', () => {
    const driver = deployed(groups(group('web', 1)));
    driver.vim.refuses = (operation) =>
      'volume' in operation &&
      operation.kind === 'attach_volume' &&
      operation.volume.sizeGib === 1024 &&
      'Over quota.';
    expect(driver.edit(web(volumes({ ...DATA, sizeunit: 'TiB' }))).status).toBe('failed');
    expect(driver.edit(web(volumes({ name: 'data', sizeunit: 'GiB' }))).done).toEqual([
      'attach_volume web_0_data',
    ]);
    expect(driver.states()?.[0]).toBe('ACTIVE');
  });

  test('goes with a scale-out that is rolled back', () => {
    const driver = pair(DATA);
    const before = held(driver);
    driver.edit(web({ image: 'noboot', ...size(3) }), { on_failure: 'rollback' });
    expect(held(driver)).toEqual(before);
  });
});

describe('a boot volume', () => {
  test('is made again for a new image, before its VM is touched', () => {
    const { done, loses } = pair(ROOT, DATA).edit(web({ image: 'v2' }), { rollout: 1 });
    const replacing = (vm: string) => [`create_volume ${vm}_root`, `delete_vm ${vm}`, `create_vm ${vm}`];
    expect(done).toEqual([
      ...replacing('web_0'),
      ...replacing('web_1'),
      'delete_volume web_0_root',
      'delete_volume web_1_root',
    ]);
    expect(loses).toEqual(['the volume web_0_root', 'the volume web_1_root']);
  });

  test('is kept for a new flavor, so nothing is lost', () => {
    const driver = pair(ROOT);
    const before = held(driver);
    expect(driver.edit(web({ flavor: 'large' }), { rollout: 1 }).loses).toEqual([]);
    expect(held(driver)).toEqual(before);
  });

  test.each([
    [
      'a rollback',
      (driver: Driver) => driver.edit(web({ image: 'noboot' }), { rollout: 1, on_failure: 'rollback' }),
    ],
    [
      'taking the edit back',
      (driver: Driver) => {
        driver.edit(web({ image: 'noboot' }), { rollout: 1 });
        driver.edit(web({ image: 'v1' }), { rollout: 1 });
      },
    ],
  ])('comes back with %s', (_, disturb) => {
    const driver = pair(ROOT);
    const before = held(driver);
    disturb(driver);
    expect([held(driver), driver.states()?.[0]]).toEqual([before, 'ACTIVE']);
  });

  test.each([
    [
      'an image that was uploaded again',
      (driver: Driver) => {
        driver.vim.idOf = (name) => (name === 'v1' ? 'v1-again' : name);
        return driver.request({ kind: 'action', action: 'RECOVER', vm: driver.vm('web_0').name });
      },
    ],
    [
      'a reboot that ends in a redeploy',
      (driver: Driver) => {
        driver.edit(web({ image: 'v2' }));
        return driver.request({ kind: 'action', action: 'REBOOT', vm: driver.vm('web_0').name, force: true });
      },
    ],
  ])('is deleted only by a plan that names it, after %s', (_, send) => {
    const driver = pair(ROOT);
    driver.vim.refuses = ({ kind }) => {
      if (kind === 'power') driver.vm('web_0').answers = false;
      return undefined;
    };
    const { done, loses } = send(driver);
    expect(done).toContain('create_volume web_0_root');
    expect(done.includes('delete_volume web_0_root')).toBe(loses.join().includes('web_0_root'));
    driver.request({ kind: 'action', action: 'RECOVER' });
    expect(driver.vim.volumes.size).toBe(2);
  });

  test('cannot be changed by bringing back a group whose deletion failed', () => {
    const driver = deployed(groups(group('db', 1), group('web', 1, volumes(ROOT))));
    driver.vim.refuses = refusing('delete_vm');
    driver.edit(web(DELETE));
    expect(driver.edit(groups(group('web', 1, volumes({ ...ROOT, size: 9 }))))).toMatchObject({
      status: 'rejected',
      problems: [expect.stringContaining('cannot change the volume that it boots from')],
    });
  });

  test('is replaced by the first redeploy after its image has changed', () => {
    const driver = pair({ ...ROOT, image: 'v1' });
    expect(driver.edit(web(volumes({ name: 'root', image: 'v2' }))).done).toEqual([]);
    driver.vm('web_0').answers = false;
    driver.run();
    expect(driver.vim.log.slice(1).map(short)).toEqual([
      'create_volume web_0_root',
      'delete_vm web_0',
      'create_vm web_0',
      'delete_volume web_0_root',
    ]);
  });
});

describe('a volume that exists already', () => {
  const single = () =>
    deployed(groups(group('web', 1, { image: undefined, ...volumes({ name: 'golden', boot_index: 0 }) })));

  test('is never deleted', () => {
    const driver = single();
    expect(driver.edit(DELETE).done).toEqual(['delete_vm web_0']);
    expect(held(driver)).toEqual(['golden golden on nothing']);
  });

  test('is freed before another VM is given it', () => {
    const edit = groups({ name: 'web', ...DELETE }, group('next', 1, volumes({ name: 'golden' })));
    expect(single().edit(edit).done).toEqual(['delete_vm web_0', 'create_vm next_0']);
  });

  test('cannot be one that Refit made for another VM', () => {
    const driver = deployed(groups(group('web', 1, volumes(DATA))));
    const [name] = driver.vim.volumes.keys();
    expect(
      driver.edit(groups({ name: 'web', ...DELETE }, group('next', 1, volumes({ name })))),
    ).toMatchObject({
      status: 'rejected',
      problems: [expect.stringContaining('Refit made this volume')],
    });
  });

  test('must be found before anything changes', () => {
    expect(new Driver().edit(groups(group('web', 1, volumes({ name: 'missing' }))))).toMatchObject({
      status: 'failed',
      done: [],
      problems: ['The volume missing cannot be found on the virtual infrastructure manager.'],
    });
  });
});

test.each([
  [web(volumes({ name: 'data', size: 2 })), /"size" of an existing volume cannot be updated/],
  [web(volumes({ name: 'data', image: 'v2' })), /"image" of an existing volume cannot be updated/],
  [web(volumes(ROOT)), /cannot change the volume that it boots from/],
  [web(volumes({ name: 'shared', volid: 2 })), /can serve only one VM/],
  [web(volumes({ ...DATA, name: 'again' })), /Another volume of the group has the volid 1/],
  [web({ image: DELETE }), /nothing to boot from/],
  [
    groups(group('vm', 1, { locator: { vim_id: 'vcenter' }, ...volumes(DATA) })),
    /only names where the VM is stored/,
  ],
])('%j is rejected', (edit, problem) => {
  expect(pair(DATA).edit(edit)).toMatchObject({
    status: 'rejected',
    problems: [expect.stringMatching(problem)],
  });
});
