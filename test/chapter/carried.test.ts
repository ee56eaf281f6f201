import { describe, expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import { DELETE, group, network, networks, nic, nics, on, scaling } from '../support/documents.ts';
import { sharedRefit } from '../support/scene.ts';

const scene = sharedRefit();

describe.concurrent('what an edit carries to the VIM', () => {
  test("an interface's addresses, pairs, security groups and type", async () => {
    const dual = {
      name: 'dual',
      subnet: [network('x', '192.0.2').subnet, { name: 'v6', address: '2001:db8::', netmask: '64' }],
    };
    const dep = await scene.deploy({ ...networks(dual), vm_group: group('a') });
    const wanted = nic(1, 'dual', {
      type: 'direct',
      mac_address: '02:00:00:00:00:07',
      vim_interface_name: 'uplink',
      addresses: {
        address: [
          { address_id: 0, ip_address: '192.0.2.7' },
          { address_id: 1, subnet: 'v6', ip_address: '2001:db8::7' },
        ],
      },
      allowed_address_pairs: { address: { ip_address: '203.0.113.0', netmask: '255.255.255.0' } },
      security_groups: { security_group: ['ssh', 'web'] },
    });
    await dep.change('a', nics(wanted));
    expect(dep.vim().ports.find(({ nicid }) => nicid === 1)).toMatchObject({
      name: 'uplink',
      type: 'direct',
      mac_address: '02:00:00:00:00:07',
      ip_addresses: ['192.0.2.7', '2001:db8::7'],
      allowed_address_pairs: ['203.0.113.0/24'],
      security_groups: ['ssh', 'web'],
    });
  });

  test('several interfaces added, updated and deleted at once, with one VM_UPDATED for each VM', async () => {
    const dep = await scene.deploy({
      vm_group: group('a', nics(nic(0, 'mgmt'), nic(1, 'p'), nic(2, 'q')), scaling(2)),
    });
    const result = await dep.change('a', nics(nic(1, 'q'), { nicid: 2, ...DELETE }, nic(5, 'p')));
    expect(typesOf(result)).toEqual(['VM_UPDATED', 'VM_UPDATED', 'SERVICE_UPDATED']);
    expect(
      (await dep.agreed()).vms[1]?.interfaces.map(({ nicid, network: name }) => `${nicid} ${name}`),
    ).toEqual(['0 mgmt', '1 q', '5 p']);
  });

  test("a new address for the interface replaces only the first VM's port", async () => {
    const dep = await scene.deploy({
      vm_group: group('a', nics(nic(0, 'own', { ip_address: '192.0.2.5' })), scaling(2)),
    });
    const [, second] = (await dep.agreed()).vms;
    expect(typesOf(await dep.change('a', nics({ nicid: 0, ip_address: '192.0.2.6' })))).toEqual([
      'VM_UPDATED',
      'SERVICE_UPDATED',
    ]);
    expect((await dep.agreed()).vms).toMatchObject([{ interfaces: [{ ip_address: '192.0.2.6' }] }, second]);
  });

  test('day-0 variables, one value of a list to each VM, and text that is never run', async () => {
    const configuration = {
      dst: 'boot.cfg',
      data: `#if($X) $ROLE \${ROLE}s $SITE $UNKNOWN nic=$NICID_0_MAC_ADDRESS`,
      variable: [
        { name: 'ROLE', val: ['main', 'spare'] },
        { name: 'SITE', val: '007' },
      ],
    };
    const dep = await scene.deploy({
      vm_group: group('a', scaling(2, 3), { config_data: { configuration } }),
    });
    expect(dep.result.warnings).toMatchObject([{ message: expect.stringContaining('Velocity') }]);
    expect(dep.vim().vms.map(({ day0 }) => day0['boot.cfg'])).toEqual(
      ['main', 'spare'].map(
        (role, at) =>
          `#if($X) ${role} ${role}s 007 $UNKNOWN nic=${dep.vim().vms[at]?.interfaces[0]?.mac_address}`,
      ),
    );
    expect((await dep.refused({ vm_group: { name: 'a', ...scaling(3) } })).problems[0]?.message).toMatch(
      /2 values, and the group needs 3/,
    );
  });

  test('a value merged into a list that had one is pointed out, since it was probably meant to replace it', async () => {
    const variable = (val: string) => ({
      config_data: { configuration: { dst: 'a', data: '$V', variable: { name: 'V', val } } },
    });
    const dep = await scene.deploy({ vm_group: group('a', variable('old')) });
    expect((await dep.change('a', variable('new'))).warnings).toMatchObject([
      { message: expect.stringContaining('Values merge') },
    ]);
  });

  test.each(['sim', 'vcenter'])('placement on %s, whose members follow the groups', async (vim) => {
    const policy = (...vm_group: string[]) => ({
      policies: { placement_group: { name: 'p', type: 'affinity', vm_group } },
    });
    const dep = await scene.deploy({
      ...policy('a', 'b'),
      vm_group: [group('a', on(vim)), group('b', on(vim))],
    });
    const expectAllPlaced = async () => {
      const ids = (await dep.agreed()).vms.map(({ vm_id }) => vm_id);
      expect(dep.vim().placements.map(({ type, members }) => [type, members.toSorted()])).toEqual([
        ['affinity', ids.toSorted()],
      ]);
    };
    await expectAllPlaced();
    await dep.apply({ ...policy('c'), vm_group: group('c', on(vim), scaling(2)) });
    await expectAllPlaced();
    await dep.change('a', DELETE);
    await expectAllPlaced();
    await dep.undeploy();
  });

  test.each([
    [
      'a startup policy',
      { policies: { startup: { target_vm_group_ref: 'a', depends_on: { vm_group_ref: 'b' } } } },
      {},
      {},
    ],
    ['startup_order', {}, { startup_order: 2 }, { startup_order: 1 }],
  ])('start-up order, by %s', async (_, policies, a, b) => {
    const { result } = await scene.deploy({ ...policies, vm_group: [group('a', a), group('b', b)] });
    expect(
      result.events.map(({ escEvent }) => `${escEvent.event.type} ${escEvent.vm_group ?? ''}`.trim()),
    ).toEqual(['VM_DEPLOYED b', 'VM_ALIVE b', 'VM_DEPLOYED a', 'VM_ALIVE a', 'SERVICE_ALIVE']);
  });

  test('any mix in one request: networks, then ports and VMs, and the reverse for what goes', async () => {
    const dep = await scene.deploy({
      ...networks(network('old', '192.0.2')),
      vm_group: group('gone', nics(nic(0, 'old'))),
    });
    const result = await dep.apply({
      ...networks({ name: 'old', ...DELETE }, network('new', '198.51.100')),
      vm_group: [{ name: 'gone', ...DELETE }, group('come', nics(nic(0, 'new')))],
    });
    expect(typesOf(result).join(' ')).toBe(
      'CREATE_NETWORK CREATE_SUBNET VM_DEPLOYED VM_ALIVE VM_UNDEPLOYED DELETE_SUBNET DELETE_NETWORK SERVICE_UPDATED',
    );
    expect(result.steps.map(({ irreversible }) => irreversible)).toEqual([
      false,
      false,
      false,
      false,
      true,
      false,
      false,
    ]);
    await dep.agreed();
  });
});
