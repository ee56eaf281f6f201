import { expect, test } from 'vitest';
import { viewOf } from '../src/index.ts';
import { Driver, deployed } from './driver.ts';
import { DELETE, group, groups, hooks, network, nics, web } from './parts.ts';

// What must hold when a second thing goes wrong while the first is being dealt with.

const addressesOf = ({ state }: Driver) =>
  viewOf(state)?.vms.map(({ interfaces }) => interfaces.map(({ ip_address }) => ip_address));

test('VMs whose recoveries have failed are rolled out in batches, and the first failure stops that', () => {
  const driver = deployed(groups(group('web', 2)));
  for (const vm of driver.vim.vms.values()) vm.running = false;
  driver.vim.isAlive = () => false;
  driver.run();
  expect(driver.states()).toEqual(['ERROR', 'web_0 ERROR', 'web_1 ERROR']);
  expect(driver.edit(web({ image: 'v2' }), { rollout: 1 }).events).toEqual([
    'VM_UNDEPLOYED web_0',
    'VM_DEPLOYED web_0',
    'VM_ALIVE web_0 FAILURE',
    'SERVICE_UPDATED FAILURE',
  ]);
});

test.each(['stop', 'rollback'] as const)(
  'a VM gets its address back after neither its new port nor its old one could be attached (on_failure=%s)',
  (on_failure) => {
    const driver = deployed(groups(group('web', 1)));
    const before = addressesOf(driver);
    driver.vim.refuses = ({ kind }) => kind === 'attach_nic' && 'Refused.';
    expect(driver.edit(web(nics({ nicid: 0, network: 'sync' })), { on_failure }).status).toBe('failed');
    driver.vim.refuses = () => undefined;
    driver.edit(web(nics({ nicid: 0, network: 'mgmt' })));
    driver.request({ kind: 'action', action: 'RECOVER' });
    expect([driver.states(), addressesOf(driver)]).toEqual([['ACTIVE', 'web_0 ALIVE'], before]);
  },
);

test('a corrected image heals a VM that never booted, though the VIM once refused to make a VM from it', () => {
  const driver = new Driver();
  driver.vim.refuses = (operation) =>
    operation.kind === 'create_vm' && operation.vm.imageId === 'v1' && 'Refused.';
  driver.edit(groups(group('web', 1, { image: 'noboot' }), group('db', 1)));
  driver.vim.refuses = () => undefined;
  driver.edit(web({ image: 'v1' }));
  driver.request({ kind: 'action', action: 'RECOVER' });
  expect(driver.states()).toEqual(['ACTIVE', 'web_0 ALIVE', 'db_0 ALIVE']);
});

test('a revert makes the VMs again that an undeploy deleted before it failed', () => {
  const content = { ...network('own'), ...groups(group('web', 1)) };
  const driver = deployed(content);
  driver.vim.refuses = ({ kind }) => kind === 'delete' && 'Refused.';
  expect([driver.edit(DELETE).status, driver.states()]).toEqual(['failed', ['ERROR']]);
  driver.request({ kind: 'edit', edit: driver.read(content), revertsTo: 1 });
  expect(driver.states()).toEqual(['ACTIVE', 'web_0 ALIVE']);
});

test('a recovery brings back a VM that died during its upgrade', () => {
  const upgrading = hooks({ install: 'LCS::DEPLOY_UPDATE::VM_SOFTWARE_VERSION_UPDATED' });
  const driver = deployed(groups(group('web', 1, { ...upgrading, software_version: '1' })));
  driver.vim.refuses = ({ kind }) => {
    if (kind === 'run_action') driver.vm('web_0').answers = false;
    return undefined;
  };
  expect(driver.edit(web({ software_version: '2' })).status).toBe('failed');
  driver.vim.refuses = () => undefined;
  expect(driver.request({ kind: 'action', action: 'RECOVER' }).problems).toEqual([]);
  expect(driver.states()).toEqual(['ACTIVE', 'web_0 ALIVE']);
});

test('a change of ports stops after the first VM while the monitor sees none of the group', () => {
  const driver = deployed(groups(group('web', 2, { recovery_policy: { recovery_type: 'MANUAL' } })));
  driver.vim.isAlive = () => false;
  driver.run();
  const security_groups = { security_group: 'closed' };
  const { status, events } = driver.edit(web(nics({ nicid: 0, network: 'mgmt', security_groups })));
  expect([status, events.filter((event) => event.startsWith('VM_UPDATED'))]).toEqual([
    'failed',
    ['VM_UPDATED web_0'],
  ]);
});
