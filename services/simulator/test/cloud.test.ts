import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { Cloud } from '../src/index.ts';
import { busy, callerOf, refused } from './support.ts';

let cloud: Cloud;
let sim: ReturnType<typeof callerOf>;
beforeEach(() => {
  vi.useFakeTimers();
  cloud = new Cloud();
  sim = callerOf(cloud);
});
afterEach(() => void vi.useRealTimers());

describe('names', () => {
  test.each(['image', 'flavor', 'network', 'security_group'])(
    'every %s exists, unless it is missing',
    async (kind) => {
      expect(await sim.done('find', { kind, name: '__proto__' })).toHaveLength(1);
      expect(await sim.done('find', { kind, name: 'a-missing-one' })).toEqual([]);
    },
  );

  test('what is missing cannot be used', async () => {
    expect(await sim.tryMake('vm', { imageId: 'missing' })).toEqual(refused('no image'));
    expect(await sim.tryMake('vm', { imageId: 'a', flavorId: 'missing' })).toEqual(refused('no flavor'));
    expect(await sim.tryMake('port', sim.nic('missing'))).toEqual(refused('no network'));
  });

  test('a second image of one name is found beside the first, and each by its id', async () => {
    const find = (name: string) => sim.done('find', { kind: 'image', name });
    const [first] = await find('cirros');
    const second = cloud.addNamesake({ kind: 'image', name: 'cirros' });
    expect([await find('cirros'), await find(first), await find(second)]).toEqual([
      [first, second],
      [first],
      [second],
    ]);
    await sim.vm({ imageId: first });
    expect(cloud.inventory().vms).toMatchObject([{ image: 'cirros', image_id: first }]);
  });

  test('the id of a deleted network is not taken for a name', async () => {
    const id = await sim.network(['192.0.2.0/24']);
    await sim.done('delete_network', { id });
    expect(cloud.inventory().subnets).toEqual([]);
    expect(await sim.done('find', { kind: 'network', name: id })).toEqual([]);
    expect(await sim.tryMake('port', sim.nic(id))).toEqual(refused('no network'));
  });
});

describe('addresses', () => {
  test('a network that Refit did not make takes any address, once', async () => {
    expect((await sim.port('mgmt')).nic).toMatchObject({
      network: 'mgmt',
      ip_address: expect.stringMatching(/^198\.1[89]\./),
      netmask: '255.254.0.0',
    });
    const fixed = { ip_address: '2001:db8::5', mac_address: 'fa:16:3e:aa:00:01' };
    const { id, nic } = await sim.port('mgmt', fixed);
    expect(nic).toMatchObject({ ...fixed, gateway: '2001:db8::1' });
    for (const [field, address] of Object.entries(fixed))
      expect(await sim.tryMake('port', sim.nic('mgmt', { [field]: address }))).toEqual(busy(id));
    await sim.port('data', fixed);
  });

  test("a subnet hands out each of its hosts' addresses but the gateway, and then no more", async () => {
    const networkId = await sim.network([]);
    await sim.make('subnet', { networkId, cidr: '192.0.2.8/29', dhcp: true, gateway: '192.0.2.9' });
    await sim.port(networkId, { ip_address: '192.0.2.13' });
    for (let count = 0; count < 4; count++) await sim.port(networkId);
    const addresses = cloud.inventory().ports.map(({ ip_address }) => ip_address);
    expect(addresses.sort()).toEqual([10, 11, 12, 13, 14].map((last) => `192.0.2.${last}`));
    expect(await sim.tryMake('port', sim.nic(networkId))).toEqual(refused('no address left'));
    for (const ip_address of ['192.0.2.8', '192.0.2.15', '192.0.2.16', '2001:db8::1'])
      expect(await sim.tryMake('port', sim.nic(networkId, { ip_address }))).toEqual(refused(ip_address));
  });

  test('a port has an address of each family, or those that it lists', async () => {
    const id = await sim.network(['2001:db8::/64', '192.0.2.0/24', '198.51.100.0/24']);
    const address = [
      { address_id: 1, subnet: '198.51.100.0/24' },
      { address_id: 0, subnet: '2001:db8::/64', ip_address: '2001:db8::9' },
    ];
    await sim.port(id);
    await sim.port(id, { addresses: { address } });
    await sim.port(id, { addresses: { address: [address[0]] }, ip_address: '198.51.100.4' });
    expect(cloud.inventory().ports.map(({ ip_addresses }) => ip_addresses)).toEqual([
      ['192.0.2.128', '2001:db8::1:0'],
      ['2001:db8::9', '198.51.100.128'],
      ['198.51.100.4'],
    ]);
    const overlap = { networkId: id, cidr: '2001:db8::/48', dhcp: false };
    expect(await sim.tryMake('subnet', overlap)).toEqual(refused('overlaps 2001:db8::/64'));
  });

  test('their release can be late', async () => {
    cloud.setTiming({ releaseMs: 5000 });
    const spec = sim.nic('mgmt', { ip_address: '192.0.2.24' });
    await sim.done('delete_port', await sim.make('port', spec));
    vi.advanceTimersByTime(4999);
    expect(await sim.tryMake('port', spec)).toEqual(
      busy('192.0.2.24 on the network mgmt has not been released'),
    );
    vi.advanceTimersByTime(1);
    await sim.make('port', spec);
  });

  test('a foreign port blocks its network, and belongs to no owner', async () => {
    const id = await sim.network(['192.0.2.0/24']);
    const foreign = cloud.addForeignPort({ network: 'inner', mac_address: 'FA-16-3E-AA-00-01' });
    expect(await sim.ask('delete_network', { id })).toEqual(busy(foreign));
    expect(await sim.done('list', { owner: 'owner', kind: 'port' })).toEqual([]);
    expect(cloud.inventory().ports).toMatchObject([{ foreign: true, mac_address: 'fa:16:3e:aa:00:01' }]);
    cloud.deletePort(foreign);
    expect(await sim.done('delete_network', { id })).toBe(true);
  });
});

describe('VMs', () => {
  test('one is built, boots, and boots again after a reboot', async () => {
    cloud.setTiming({ buildMs: 100, bootMs: 1000 });
    const { id } = await sim.vm();
    const noboot = await sim.vm({ imageId: 'a-noboot-image' });
    expect(await sim.ask('attach_port', { id, portId: (await sim.port('mgmt')).id })).toEqual(
      busy('being built'),
    );
    for (const _ of ['created', 'rebooted']) {
      vi.advanceTimersByTime(999);
      expect(await sim.state(id)).toBe('down');
      vi.advanceTimersByTime(1);
      expect([await sim.state(id), await sim.state(noboot.id)]).toEqual(['up', 'down']);
      await sim.done('power', { id, action: 'reboot' });
    }
    expect(await sim.ask('power', { id, action: 'start' })).toEqual(refused('already powered on'));
    expect(cloud.inventory().vms[0]).toMatchObject({ power: 'on', alive: false, reboots: 2 });
  });

  test('a reboot cures a failure, unless that is for ever', async () => {
    const { id } = await sim.vm();
    for (const forEver of [false, true]) {
      cloud.fail(id, { forEver });
      expect(await sim.state(id)).toBe('down');
      await sim.done('power', { id, action: 'reboot' });
      expect(await sim.state(id)).toBe(forEver ? 'down' : 'up');
    }
    cloud.recover(id);
    expect(await sim.state(id)).toBe('up');
  });

  test('a creation that is repeated makes a second, but not on the same port', async () => {
    for (const _ of ['once', 'again']) await sim.vm({ mark: 'same' });
    expect(await sim.done('list', { owner: 'owner', mark: 'same' })).toHaveLength(2);
    const portIds = [(await sim.port('mgmt')).id];
    await sim.vm({ portIds });
    expect(await sim.tryMake('vm', { imageId: 'cirros', portIds })).toEqual(busy('is in use'));
  });

  test('none boots on a network without a subnet', async () => {
    const portIds = [(await sim.port(await sim.network([]))).id];
    expect(await sim.tryMake('vm', { imageId: 'cirros', portIds })).toEqual(refused('no subnet'));
  });

  test("a VMware VM's cards are made all or none, can be moved, and go with it", async () => {
    const vcenter = callerOf(cloud, { vim: 'vcenter' }, 'VMWARE_VSPHERE');
    const card = (nicid: number, ip_address: string) => vcenter.nic('mgmt', { nicid, ip_address });
    const first = await vcenter.vm({ cards: [card(1, '192.0.2.2')] });
    const second = { imageId: 'cirros', cards: [card(0, '192.0.2.3'), card(1, '192.0.2.2')] };
    expect(await vcenter.tryMake('vm', second)).toEqual(busy('nicid 1 of the VM'));
    cloud.moveNic(first.id, 1, 'data');
    const { id } = await vcenter.make('vm', second);
    expect(cloud.inventory()).toMatchObject({
      ports: [],
      vms: [
        { interfaces: [{ port_id: '', network: 'data', mac_address: first.nics[0].mac_address }] },
        { id },
      ],
    });
    cloud.deleteVm(id);
    await vcenter.make('vm', second);
  });
});

test('the inventory shows what was asked for', async () => {
  const inner = await sim.network(['192.0.2.0/24']);
  const placement = await sim.make('placement', { name: 'together', type: 'affinity', strict: true });
  const port = await sim.port(inner, {
    type: 'direct',
    security_groups: { security_group: ['web'] },
    allowed_address_pairs: { address: [{ ip_address: '198.51.100.0', netmask: '255.255.255.0' }] },
    pairedNetworkIds: [inner],
  });
  const day0 = [{ dst: '__proto__', base64: Buffer.from('é\r\n').toString('base64') }];
  const first = await sim.vm({ flavorId: 'small', placementId: placement.id, portIds: [port.id], day0 });
  const second = await sim.vm({ placementId: placement.id });
  const inventory = JSON.parse(JSON.stringify(cloud.inventory()));
  expect(inventory).toMatchObject({
    vms: [
      {
        flavor: 'small',
        placement: 'together',
        interfaces: [{ port_id: port.id, network: 'inner', network_id: inner }],
      },
      { host: first.host },
    ],
    ports: [
      {
        vm_id: first.id,
        type: 'direct',
        security_groups: ['web'],
        allowed_address_pairs: ['198.51.100.0/24', '192.0.2.0/24'],
      },
    ],
    networks: [{ id: inner, name: 'inner' }],
    subnets: [{ network: 'inner', cidr: '192.0.2.0/24' }],
    placements: [{ type: 'affinity', members: [first.id, second.id] }],
  });
  expect(Object.entries(inventory.vms[0].day0)).toEqual([['__proto__', 'é\r\n']]);
});

test('connectors and projects are kept apart, but for a shared network', async () => {
  const fixed = { ip_address: '192.0.2.5' };
  await sim.port('mgmt', fixed);
  const { id } = await sim.vm();
  const [own, shared] = [await sim.network([]), await sim.network([], { shared: true })];
  for (const site of [{ vim: 'other' }, { vim: 'sim', project: 'other' }]) {
    const other = callerOf(cloud, site);
    expect(await other.done('list', { owner: 'owner' })).toEqual([]);
    expect([await other.state(id), await other.done('delete_vm', { id })]).toEqual(['gone', false]);
    expect(await other.done('login')).not.toBe(await sim.done('login'));
    await other.port('mgmt', fixed);
    expect(cloud.inventory(site)).toMatchObject({ vms: [], ports: [site] });
    expect(await other.tryMake('port', other.nic(own))).toEqual(refused('no network'));
    expect((await other.tryMake('port', other.nic(shared))).status).toBe(site.project ? 'done' : 'refused');
  }
});

test('one seed gives the same ids', async () => {
  const idWith = async (seed: number) => (await callerOf(new Cloud({ seed })).vm()).id;
  expect(await idWith(1)).toBe(await idWith(1));
  expect(await idWith(1)).not.toBe(await idWith(2));
});

describe('faults', () => {
  const create = (name = 'web') => sim.tryMake('vm', { name, imageId: 'cirros' });

  test.each([
    ['refuse', 'refused', 0],
    ['transient', 'busy', 0],
    ['lose_reply', 'lost', 1],
  ])('%s answers "%s", with %d made', async (effect, status, made) => {
    cloud.inject({ effect, message: 'No valid host.' });
    expect(await create()).toEqual({ status, message: 'No valid host.' });
    expect(cloud.inventory().vms).toHaveLength(made);
  });

  test.each([
    [{ effect: 'hang' }, 0],
    [{ effect: 'hang_reply' }, 1],
    [{ effect: 'delay', ms: 60_001 }, 0],
  ])('%j holds a call until it is lifted, with %d made', async (fault, made) => {
    const id = cloud.inject(fault);
    const answered = vi.fn();
    const call = create().then(answered);
    await vi.advanceTimersByTimeAsync(60_000);
    expect([answered.mock.calls.length, cloud.inventory().vms.length]).toEqual([0, made]);
    cloud.lift(id);
    await call;
    expect(cloud.inventory().vms).toHaveLength(1);
  });

  test('latency and a delay add up', async () => {
    cloud.setTiming({ latencyMs: 30 });
    cloud.inject({ effect: 'delay', ms: 70 });
    const start = Date.now();
    const took = create().then(() => Date.now() - start);
    await vi.runAllTimersAsync();
    expect(await took).toBe(100);
  });

  test('one affects only the calls that it names', async () => {
    cloud.inject({ effect: 'refuse', vim: 'other' });
    cloud.inject({ effect: 'refuse', call: 'create_vm', name: 'eb', skip: 1, count: 2 });
    cloud.inject({ effect: 'transient', call: 'delete_vm', name: 'db' });
    await sim.port('mgmt', { name: 'web' });
    const replies = [await create(), await create('db'), await create(), await create(), await create()];
    expect(replies.map(({ status }) => status)).toEqual(['done', 'done', 'refused', 'refused', 'done']);
    expect((await sim.ask('delete_vm', replies[0].result)).status).toBe('done');
    expect((await sim.ask('delete_vm', replies[1].result)).status).toBe('busy');
    expect(cloud.faults().map(({ struck }) => struck)).toEqual([0, 2, 1]);
    expect(cloud.calls()).toEqual({ create_port: 1, create_vm: 5, delete_vm: 2 });
  });
});
