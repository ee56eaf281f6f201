import { describe, expect, test } from 'vitest';
import * as doc from '../support/documents.ts';
import {
  DELETE,
  group,
  network,
  networks,
  nic,
  nics,
  on,
  pool,
  pools,
  scaling,
} from '../support/documents.ts';
import { sharedRefit } from '../support/scene.ts';

const scene = sharedRefit({
  config: { limits: { vms_per_group: 50, groups_per_deployment: 5, vms_per_deployment: 80 } },
});

const a = (...parts: object[]) => ({ vm_group: Object.assign({ name: 'a' }, ...parts) });
const below = (path: string) => path.replace(/^.*?deployment\[name='\w+'\]\/?/, '');
const policy = (name: string, condition: string) => ({
  policies: { policy: { name, conditions: { condition: { name: condition } } } },
});
const together = (...vm_group: string[]) => ({
  policies: { placement_group: { name: 'p', type: 'affinity', vm_group } },
});

describe.concurrent('an update is rejected', () => {
  const base = {
    ...networks(network('inner', '192.0.2')),
    vm_group: [
      group('a', doc.HEALING, { recovery_policy: { action_on_recovery: 'REBOOT_ONLY' } }),
      group('b', nics(nic(0, 'inner'))),
    ],
  };
  const subnet = (content: object) => networks({ name: 'inner', subnet: { name: 'inner-v4', ...content } });

  test.each([
    [
      'for a new locator',
      a({ locator: { vim_project: 'other' } }),
      "vm_group[name='a']/locator/vim_project",
      /"locator" of an existing VM group cannot be updated/,
    ],
    [
      'for a new flavor, without a rollout',
      a({ flavor: 'm1.small' }),
      "vm_group[name='a']/flavor",
      /rollout=N/,
    ],
    [
      "for an existing subnet's property",
      subnet({ dhcp: true }),
      "networks/network[name='inner']/subnet[name='inner-v4']/dhcp",
      /cannot be updated/,
    ],
    [
      'for deleting a subnet that a VM is on',
      subnet(DELETE),
      "vm_group[name='b']/interfaces/interface[nicid='0']",
      /no subnet/,
    ],
    [
      'for a subnet that overlaps another',
      networks({ name: 'inner', subnet: { name: 'again', address: '192.0.2.128', netmask: '25' } }),
      "networks/network[name='inner']/subnet[name='inner-v4']",
      /overlaps the subnet "again"/,
    ],
    [
      'for an address outside the subnet',
      a(nics(nic(1, 'inner', { ip_address: '203.0.113.1' }))),
      "vm_group[name='a']/interfaces/interface[nicid='1']",
      /in no subnet of inner/,
    ],
    [
      'for a lifecycle policy in place of the recovery policy',
      a({ recovery_policy: DELETE }, policy('p', 'LCS::PRE_DEPLOY')),
      "vm_group[name='a']/policies/policy[name='p']",
      /cannot be overwritten with a lifecycle-stage/,
    ],
    [
      'for a lifecycle policy on recovery beside it',
      a(policy('p', 'LCS::POST_DEPLOY::VM_RECOVERY_ERR')),
      "vm_group[name='a']/policies/policy[name='p']",
      /cannot be overwritten/,
    ],
    [
      'for placing groups that already run',
      together('a', 'b'),
      "policies/placement_group[name='p']",
      /placement of the running group "a"/,
    ],
    [
      'for a policy that names no group',
      together('nobody'),
      "policies/placement_group[name='p']",
      /no VM group "nobody"/,
    ],
    [
      'for deleting the interface that a KPI uses',
      a(nics({ nicid: 0, ...DELETE })),
      "vm_group[name='a']/kpi_data/kpi[event_name='VM_ALIVE']/metric_collector/nicid",
      /no interface with nicid 0/,
    ],
    [
      'for an unknown collector',
      a(doc.kpis(doc.kpi('X', 'Smoke'))),
      "vm_group[name='a']/kpi_data/kpi[event_name='X']/metric_collector/type",
      /No collector is named "Smoke". Use one of .*ICMPPing/,
    ],
    [
      'for an action that is a script',
      a(doc.rules(doc.rule('VM_ALIVE', 'FALSE rm.sh'))),
      "vm_group[name='a']/rules/admin_rules/rule[event_name='VM_ALIVE']",
      /runs no scripts/,
    ],
    [
      'for a minimum above the maximum',
      a({ scaling: { min_active: 2 } }),
      "vm_group[name='a']/scaling",
      /min_active \(2\) is more than max_active \(1\)/,
    ],
    [
      'for an SR-IOV interface on vCenter',
      { vm_group: group('c', on('vcenter'), nics(nic(0, 'mgmt', { type: 'direct' }))) },
      "vm_group[name='c']/interfaces/interface[nicid='0']",
      /cannot apply the type direct on VMware vCenter/,
    ],
    [
      'for an unknown VIM',
      { vm_group: group('c', on('moon')) },
      "vm_group[name='c']/locator/vim_id",
      /Use one of: sim, vcenter, vcd/,
    ],
    [
      'past the limit on VMs in a group',
      a(scaling(51)),
      "vm_group[name='a']/scaling",
      /limits\.vms_per_group/,
    ],
    ['past the limit on VMs in a deployment', a(scaling(1_000_000_000)), '', /limits\.vms_per_deployment/],
    [
      'past the limit on groups',
      { vm_group: ['c', 'd', 'e', 'f'].map((name) => group(name)) },
      '',
      /limits\.groups_per_deployment/,
    ],
  ])('%s', async (_, change, path, message) => {
    const [first] = (await (await scene.deploy(base)).refused(change)).problems;
    expect([below(first?.path ?? '?'), first?.message]).toEqual([path, expect.stringMatching(message)]);
  });

  test('with all of its problems at once', async () => {
    const change = {
      ...networks({ name: 'inner', ...DELETE }),
      ...a({ flavor: 'big' }, scaling(3, 3, pools(pool('mgmt', '198.51.100.1')))),
    };
    const { problems } = await (await scene.deploy(base)).refused(change);
    expect(problems.map(({ path }) => below(path))).toEqual([
      "vm_group[name='a']/flavor",
      "networks/network[name='inner']",
      "vm_group[name='a']/scaling/static_ip_address_pool[network='mgmt']",
    ]);
  });
});

describe.concurrent("vCenter's limits on an interface update", () => {
  const deploy = (count: number, name: string) =>
    scene.deploy({
      vm_group: group(
        'a',
        on('vcenter'),
        nics(nic(0, name)),
        scaling(count, count, pools(pool(name, '192.0.2.5', '192.0.2.6'))),
      ),
    });
  const move = (from: string, ...addresses: string[]) =>
    a(nics(nic(0, `${from}-new`)), {
      scaling: pools({ network: from, ...DELETE }, pool(`${from}-new`, ...addresses)),
    });

  test('the IP address cannot change', async () => {
    const dep = await deploy(1, 'v1');
    expect(
      (await dep.refused(a(nics(nic(0, 'other', { ip_address: '192.0.2.9' }))))).problems[0]?.message,
    ).toMatch(/not its ip_address/);
    expect((await dep.refused(move('v1', '192.0.2.77'))).problems[0]?.message).toMatch(
      /address cannot be updated on VMware vCenter/,
    );
  });

  test('pools cannot follow the interface when min_active is more than 1', async () => {
    const { problems } = await (await deploy(2, 'v2')).refused(move('v2', '192.0.2.5', '192.0.2.6'));
    expect(problems[0]?.message).toMatch(/when min_active is more than 1/);
  });

  test('they can when it is 1', async () => {
    const dep = await deploy(1, 'v3');
    await dep.apply(move('v3', '192.0.2.5'));
    expect((await dep.agreed()).vms[0]?.interfaces).toMatchObject([
      { network: 'v3-new', ip_address: '192.0.2.5' },
    ]);
  });
});

test('what only changes a stored value is allowed on every VIM, and touches no VM', async () => {
  const dep = await scene.deploy({ vm_group: group('a', on('vcd')) });
  const extensions = {
    extension: [{ name: 'NSO', properties: { property: [{ name: 'id', value: '007' }] } }],
  };
  expect((await dep.change('a', { bootup_time: 77, extensions })).steps).toEqual([]);
  expect((await dep.agreed()).config.vm_group?.[0]).toMatchObject({ bootup_time: 77, extensions });
});

test('a partial edit of an unknown deployment says that there is none', async () => {
  const { status, problems } = await scene.refit.send(doc.edit('typo', networks(network('n', '192.0.2'))));
  expect([status, problems[0]?.message]).toEqual([
    'rejected',
    expect.stringContaining('Nothing is deployed under this name'),
  ]);
});
