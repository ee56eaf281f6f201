import { describe, expect, test } from 'vitest';
import { Driver, deployed } from './driver.ts';
import { DELETE, group, groups, liveness, network, nics, size, web } from './parts.ts';

const PAIR = groups(group('web', 2));
const TWO_NICS = groups(group('web', 1, nics({ nicid: 0, network: 'mgmt' }, { nicid: 2, network: 'data' })));

describe('an edit that is carried out', () => {
  test.each([
    {
      name: 'a deploy makes networks, then VMs in start-up order',
      before: undefined,
      edit: {
        ...network('inside'),
        ...groups(
          group('web', 2, { startup_order: 2, ...nics({ nicid: 0, network: 'inside' }) }),
          group('db', 1, { startup_order: 1 }),
        ),
      },
      plan: [
        'Create network inside',
        'Create subnet v4 (198.18.1.0/24) of inside',
        'Create VM db_0 from v1',
        'Wait for VM db_0 to come alive',
        'Create VM web_0 from v1',
        'Create VM web_1 from v1',
        'Wait for VM web_0 to come alive',
        'Wait for VM web_1 to come alive',
      ],
      events: [
        'CREATE_NETWORK',
        'CREATE_SUBNET',
        'VM_DEPLOYED db_0',
        'VM_ALIVE db_0',
        'VM_DEPLOYED web_0',
        'VM_DEPLOYED web_1',
        'VM_ALIVE web_0',
        'VM_ALIVE web_1',
        'SERVICE_ALIVE',
      ],
    },
    {
      name: 'an undeploy deletes VMs, then networks',
      before: { ...network('inside'), ...groups(group('web', 1, nics({ nicid: 0, network: 'inside' }))) },
      edit: DELETE,
      plan: ['Delete VM web_0', 'Delete subnet v4 (198.18.1.0/24) of inside', 'Delete network inside'],
      events: ['VM_UNDEPLOYED web_0', 'DELETE_SUBNET', 'DELETE_NETWORK', 'SERVICE_UNDEPLOYED'],
    },
    {
      name: 'a group that takes the place of another is alive before that one goes',
      before: groups(group('web', 1)),
      edit: groups({ name: 'web', ...DELETE }, group('proxy', 1)),
      plan: ['Create VM proxy_0 from v1', 'Wait for VM proxy_0 to come alive', 'Delete VM web_0'],
      events: ['VM_DEPLOYED proxy_0', 'VM_ALIVE proxy_0', 'VM_UNDEPLOYED web_0', 'SERVICE_UPDATED'],
    },
    {
      name: 'a higher minimum adds VMs',
      before: PAIR,
      edit: web(size(3)),
      plan: ['Create VM web_2 from v1', 'Wait for VM web_2 to come alive'],
      events: ['VM_DEPLOYED web_2', 'VM_ALIVE web_2', 'SERVICE_UPDATED'],
    },
    {
      name: 'a lower maximum deletes the newest VM',
      before: PAIR,
      edit: web(size(1)),
      plan: ['Delete VM web_1'],
      events: ['VM_UNDEPLOYED web_1', 'SERVICE_UPDATED'],
    },
    {
      name: 'a wider range touches no VM',
      before: PAIR,
      edit: web(size(1, 5)),
      plan: [],
      events: ['SERVICE_UPDATED'],
    },
    {
      name: 'a new image touches no VM',
      before: PAIR,
      edit: web({ image: 'v2' }),
      plan: [],
      events: ['SERVICE_UPDATED'],
    },
    {
      name: 'with rollout, a new image replaces the VMs in turn',
      before: PAIR,
      edit: web({ image: 'v2' }),
      options: { rollout: 1 },
      plan: [
        'Replace VM web_0 (new image), keeping its addresses',
        'Replace VM web_1 (new image), keeping its addresses',
      ],
      events: [
        'VM_UNDEPLOYED web_0',
        'VM_DEPLOYED web_0',
        'VM_ALIVE web_0',
        'VM_UNDEPLOYED web_1',
        'VM_DEPLOYED web_1',
        'VM_ALIVE web_1',
        'SERVICE_UPDATED',
      ],
    },
    {
      name: 'an interface is added to every VM',
      before: PAIR,
      edit: web(nics({ nicid: 1, network: 'data' })),
      plan: ['On VM web_0, add nicid 1 on data', 'On VM web_1, add nicid 1 on data'],
      events: ['VM_UPDATED web_0', 'VM_UPDATED web_1', 'SERVICE_UPDATED'],
    },
    {
      name: 'an interface that goes between two others takes its place in their order',
      before: TWO_NICS,
      edit: web(nics({ nicid: 1, network: 'sync' })),
      plan: ['On VM web_0, add nicid 1 on sync; plug nicid 2 in again, to keep their order'],
      events: ['VM_UPDATED web_0', 'SERVICE_UPDATED'],
    },
    {
      name: 'a security group is added in place',
      before: TWO_NICS,
      edit: web(nics({ nicid: 0, security_groups: { security_group: 'ssh' } })),
      plan: ['On VM web_0, update the port of nicid 0 in place'],
      events: ['VM_UPDATED web_0', 'SERVICE_UPDATED'],
    },
    {
      name: 'another network needs a new port',
      before: TWO_NICS,
      edit: web(nics({ nicid: 2, network: 'sync' })),
      plan: ['On VM web_0, replace nicid 2 with a port on sync'],
      events: ['VM_UPDATED web_0', 'SERVICE_UPDATED'],
    },
    {
      name: 'on vCenter another network moves the card',
      before: groups(group('web', 1, { locator: { vim_id: 'vcenter' } })),
      edit: web(nics({ nicid: 0, network: 'sync' })),
      plan: ['On VM web_0, move nicid 0 to sync'],
      events: ['VM_UPDATED web_0', 'SERVICE_UPDATED'],
    },
    {
      name: 'an edit that changes nothing has no step and no event',
      before: PAIR,
      edit: PAIR,
      plan: [],
      events: [],
    },
  ])('$name', ({ before, edit, options, plan, events }) => {
    const driver = before ? deployed(before) : new Driver();
    expect(driver.edit(edit, { ...options, dry_run: true })).toMatchObject({
      status: 'planned',
      plan,
      events: [],
    });
    expect(driver.edit(edit, options)).toMatchObject({ status: 'succeeded', plan, events });
  });
});

describe('an edit that changes nothing, because it is', () => {
  test.each([
    { name: 'the deletion of the last group', edit: web(DELETE), problem: 'needs at least one VM group' },
    {
      name: 'a minimum above the maximum',
      edit: web(size(3, 2)),
      problem: 'min_active (3) is more than max_active (2)',
    },
    {
      name: 'a flavor without rollout',
      edit: web({ flavor: 'large' }),
      problem: 'Send the request with rollout=N',
    },
    {
      name: 'a move to another VIM',
      edit: web({ locator: { vim_id: 'vcenter' } }),
      problem: '"locator" of an existing VM group cannot be updated',
    },
    {
      name: 'a KPI that no VM could meet',
      edit: web(liveness('ICMPPing', '100')),
      problem: '"GT 100" never holds',
    },
    {
      name: 'the deletion of the interface that a KPI probes',
      edit: web(nics({ nicid: 0, ...DELETE })),
      problem: 'no interface with nicid 0',
    },
    {
      name: 'made for another revision',
      edit: web(size(3)),
      options: { if_revision: 7 },
      problem: 'The plan is stale',
    },
    {
      name: 'made for another plan',
      edit: web(size(3)),
      options: { if_plan: 'other' },
      problem: 'The plan is no longer the one',
    },
  ])('$name, is rejected', ({ edit, options, problem }) => {
    const driver = deployed(PAIR);
    const before = driver.states();
    const { status, problems, events } = driver.edit(edit, options);
    expect([status, problems, events]).toEqual(['rejected', [expect.stringContaining(problem)], []]);
    expect(driver.states()).toEqual(before);
  });

  test('an image that the VIM lacks, fails', () => {
    const driver = deployed(PAIR);
    expect(driver.edit(web({ image: 'missing' }))).toMatchObject({
      status: 'failed',
      problems: ['The image missing cannot be found on the virtual infrastructure manager.'],
      events: ['SERVICE_UPDATED FAILURE'],
    });
    expect(driver.states()).toEqual(['ACTIVE', 'web_0 ALIVE', 'web_1 ALIVE']);
  });
});

test.each([
  {
    name: 'a scale-in',
    edit: web(size(1)),
    loses: ['the disk of VM web_1', 'the address 198.18.0.4 of VM web_1'],
  },
  {
    name: 'a rollout',
    edit: web({ image: 'v2' }),
    options: { rollout: 1 },
    loses: ['the disk of VM web_0', 'the disk of VM web_1'],
  },
  {
    name: 'a change of network',
    edit: web(nics({ nicid: 0, network: 'sync' })),
    loses: ['the address 198.18.0.2 of VM web_0', 'the address 198.18.0.4 of VM web_1'],
  },
  { name: 'a change in place', edit: web(nics({ nicid: 0, port_security_enabled: false })), loses: [] },
])('the plan of $name names each disk and address that it loses', ({ edit, options, loses }) => {
  expect(deployed(PAIR).edit(edit, { ...options, dry_run: true }).loses).toEqual(loses);
});
