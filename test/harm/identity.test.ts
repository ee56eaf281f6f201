import { describe, expect, test } from 'vitest';
import { nic, nics, pool, pools, scaling, vmAction } from '../support/documents.ts';
import { change, inScenario, type Scenario, watched } from './scenario.ts';

describe('a VM keeps its addresses', () => {
  const IN_GROUP_WEB = { security_groups: { security_group: 'web' } };

  async function expectAddressesToOutlastSecurityGroup(dep: Scenario) {
    const before = dep.vm('a', 0);
    await dep.apply(change('a', nics(nic(0, 'mgmt', IN_GROUP_WEB))));
    expect(dep.vm('a', 0)).toEqual(before);
    expect(dep.vim().ports).toMatchObject([{ security_groups: ['web'] }]);
  }

  test('when a security group is added after a pool was', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 1));
      await dep.apply(change('a', scaling(1, 2, pools(pool('mgmt', '192.0.2.5', '192.0.2.6')))));
      await expectAddressesToOutlastSecurityGroup(dep);
    }));

  test('when a security group is added to an interface that has addresses', () =>
    inScenario(async (dep) => {
      const address = [0, 1].map((address_id) => ({ address_id, subnet: `subnet-${address_id}` }));
      await dep.deploy(watched('a', 1, nics(nic(0, 'mgmt', { addresses: { address } }))));
      await expectAddressesToOutlastSecurityGroup(dep);
    }));

  test('when port security is turned off beside a security group, which is rejected', () =>
    inScenario(async (dep) => {
      const before = await dep.deploy(watched('a', 2, nics(nic(0, 'mgmt', IN_GROUP_WEB))));
      const result = await dep.send(change('a', nics(nic(0, 'mgmt', { port_security_enabled: false }))));
      expect([result.status, dep.vms()]).toEqual(['rejected', before]);
    }));
});

describe('a VM keeps its day-0 value', () => {
  const hosts = (...val: string[]) => ({
    config_data: {
      '@operation': 'replace',
      configuration: { dst: 'host', data: '$H', variable: { name: 'H', val } },
    },
  });
  const REDEPLOY_ONLY = { recovery_policy: { action_on_recovery: 'REDEPLOY_ONLY' } };

  async function expectHostsToOutlastRedeploy(dep: Scenario, ...expected: string[]) {
    expect(dep.vms().map(({ day0 }) => day0.host)).toEqual(expected);
    for (const { name } of dep.vms()) await dep.apply(vmAction(name, 'RECOVER'));
    expect(dep.vms().map(({ day0 }) => day0.host)).toEqual(expected);
  }

  test('when a value is put in front of the list as the group grows', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 2, hosts('b', 'c'), REDEPLOY_ONLY));
      await dep.apply(change('a', scaling(3), hosts('a', 'b', 'c')));
      await expectHostsToOutlastRedeploy(dep, 'b', 'c', 'a');
    }));

  test('when the middle VM and its value are removed together', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 3, hosts('a', 'b', 'c'), REDEPLOY_ONLY));
      await dep.apply(change('a', scaling(2), hosts('a', 'c')), { remove: dep.vm('a', 1).name });
      await expectHostsToOutlastRedeploy(dep, 'a', 'c');
    }));

  test('an edit that leaves fewer values than VMs is rejected', () =>
    inScenario(async (dep) => {
      await dep.deploy(watched('a', 3, hosts('a', 'b', 'c'), REDEPLOY_ONLY));
      await dep.apply(change('a', scaling(1, 3)));
      expect((await dep.send(change('a', hosts('a', 'b')))).status).toBe('rejected');
      await expectHostsToOutlastRedeploy(dep, 'a', 'b', 'c');
    }));
});
