import { describe, expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import { DELETE, group, network, networks, nic, nics, pool, pools, scaling } from '../support/documents.ts';
import { type Deployed, sharedRefit } from '../support/scene.ts';

const scene = sharedRefit();

const INNER = network('inner', '192.0.2');
const POOL = pool('inner', '192.0.2.10', '192.0.2.11');
const NO_POOL = pools({ network: 'inner', ...DELETE });
const NO_NIC = nics({ nicid: 1, ...DELETE });
const NO_NETWORK = networks({ name: 'inner', ...DELETE });

const a = (...parts: object[]) => ({ vm_group: Object.assign({ name: 'a' }, ...parts) });
const plain = () => scene.deploy({ vm_group: group('a') });
const withNetwork = () => scene.deploy({ ...networks(INNER), vm_group: group('a') });
const withPool = () => scene.deploy({ ...networks(INNER), vm_group: group('a', scaling(1, 1, pools(POOL))) });
const inUse = () =>
  scene.deploy({
    ...networks(INNER),
    vm_group: group('a', nics(nic(0, 'mgmt'), nic(1, 'inner')), scaling(1, 1, pools(POOL))),
  });

const poolsOf = async (dep: Deployed) =>
  (await dep.agreed()).config.vm_group?.[0]?.scaling?.static_ip_address_pool;
const addresses = async (dep: Deployed, nicid = 1) =>
  (await dep.agreed()).vms.map(({ interfaces }) => interfaces.find((one) => one.nicid === nicid)?.ip_address);

describe.concurrent("the chapter's table of pool scenarios", () => {
  test('add or delete new static IP pools in single or different requests', async () => {
    const dep = await plain();
    const [one, two, three] = ['data-a', 'data-b', 'data-c'].map((name) => pool(name, '192.0.2.5')) as [
      object,
      object,
      object,
    ];
    expect(typesOf(await dep.apply(a({ scaling: pools(one, two) })))).toEqual(['SERVICE_UPDATED']);
    await dep.apply(a({ scaling: pools({ ...one, ...DELETE }, three) }));
    expect(await poolsOf(dep)).toEqual([two, three]);
    await dep.apply(a({ scaling: pools({ ...two, ...DELETE }) }));
    expect(await poolsOf(dep)).toEqual([three]);
  });

  test('add interfaces with static IP', async () => {
    const dep = await plain();
    const result = await dep.apply(
      a(nics(nic(1, 'data-a', { ip_address: '192.0.2.7' }), nic(2, 'data-b', { ip_address: '192.0.2.8' }))),
    );
    expect(typesOf(result)).toEqual(['VM_UPDATED', 'SERVICE_UPDATED']);
    expect([await addresses(dep, 1), await addresses(dep, 2)]).toEqual([['192.0.2.7'], ['192.0.2.8']]);
  });

  test('add an interface and the corresponding IP pool in the same request', async () => {
    const dep = await plain();
    const result = await dep.apply({
      ...networks(INNER),
      ...a(nics(nic(1, 'inner')), { scaling: pools(POOL) }),
    });
    expect(typesOf(result)).toEqual(['CREATE_NETWORK', 'CREATE_SUBNET', 'VM_UPDATED', 'SERVICE_UPDATED']);
    expect(await addresses(dep)).toEqual(['192.0.2.10']);
  });

  test('delete an interface, retaining the corresponding IP pool', async () => {
    const dep = await inUse();
    expect(typesOf(await dep.apply(a(NO_NIC)))).toEqual(['VM_UPDATED', 'SERVICE_UPDATED']);
    expect([await addresses(dep), await poolsOf(dep)]).toEqual([[undefined], [POOL]]);
  });

  test('delete an interface and its corresponding IP pool in the same request', async () => {
    const dep = await inUse();
    expect(typesOf(await dep.apply(a(NO_NIC, { scaling: NO_POOL })))).toEqual([
      'VM_UPDATED',
      'SERVICE_UPDATED',
    ]);
    expect([await addresses(dep), await poolsOf(dep)]).toEqual([[undefined], undefined]);
  });

  test('rejected: delete an IP pool when one of its IPs is used in an interface', async () => {
    const { problems } = await (await inUse()).refused(a({ scaling: NO_POOL }));
    expect(problems).toMatchObject([
      {
        path: expect.stringMatching(/static_ip_address_pool\[network='inner'\]$/),
        message: expect.stringContaining('192.0.2.10'),
      },
    ]);
  });

  test('add a network, and a static IP pool having a different network, in a single request', async () => {
    const dep = await plain();
    const result = await dep.apply({
      ...networks(INNER),
      ...a({ scaling: pools(pool('data-a', '198.51.100.5')) }),
    });
    expect(typesOf(result)).toEqual(['CREATE_NETWORK', 'CREATE_SUBNET', 'SERVICE_UPDATED']);
    expect([await poolsOf(dep), dep.vim().networks.length]).toEqual([[pool('data-a', '198.51.100.5')], 1]);
  });

  test('to an existing network, add a corresponding interface and an IP pool in the same update', async () => {
    const dep = await withNetwork();
    expect(typesOf(await dep.apply(a(nics(nic(1, 'inner')), { scaling: pools(POOL) })))).toEqual([
      'VM_UPDATED',
      'SERVICE_UPDATED',
    ]);
    expect(await addresses(dep)).toEqual(['192.0.2.10']);
  });

  test('add a new network in an update, and a corresponding IP pool in the next', async () => {
    const dep = await plain();
    await dep.apply(networks(INNER));
    expect(typesOf(await dep.apply(a({ scaling: pools(POOL) })))).toEqual(['SERVICE_UPDATED']);
    expect(await poolsOf(dep)).toEqual([POOL]);
  });

  test('rejected: add an IP pool without corresponding network', async () => {
    const { problems } = await (await plain()).refused(
      a({ scaling: pools(pool('missing-net', '192.0.2.5')) }),
    );
    expect(problems).toMatchObject([
      { message: 'The network missing-net cannot be found on the virtual infrastructure manager.' },
    ]);
  });

  test('delete a network and the referencing IP pool in the same request, when none of its IPs is used', async () => {
    const dep = await withPool();
    expect(typesOf(await dep.apply({ ...NO_NETWORK, ...a({ scaling: NO_POOL }) }))).toEqual([
      'DELETE_SUBNET',
      'DELETE_NETWORK',
      'SERVICE_UPDATED',
    ]);
    expect([await poolsOf(dep), dep.vim().networks]).toEqual([undefined, []]);
  });

  test('rejected: delete a network which is used in an IP pool and an interface', async () => {
    const { problems } = await (await inUse()).refused(NO_NETWORK);
    expect(problems[0]?.message).toMatch(/used by interface 1 of "a" and the static_ip_address_pool of "a"/);
  });

  test("to one of the VIM's networks, add an interface and an IP pool in the same update", async () => {
    const dep = await plain();
    const result = await dep.apply(
      a(nics(nic(1, 'row-13')), { scaling: pools(pool('row-13', '198.51.100.9')) }),
    );
    expect([typesOf(result), await addresses(dep)]).toEqual([
      ['VM_UPDATED', 'SERVICE_UPDATED'],
      ['198.51.100.9'],
    ]);
  });

  test('delete an IP pool that has no IP in use, though the network with its subnet is present', async () => {
    const dep = await withPool();
    expect(typesOf(await dep.apply(a({ scaling: NO_POOL })))).toEqual(['SERVICE_UPDATED']);
    expect([await poolsOf(dep), dep.vim().subnets.length]).toEqual([undefined, 1]);
  });

  test('accepted, with no action: add an IP pool which already exists', async () => {
    const dep = await withPool();
    expect(await dep.apply(a({ scaling: pools(POOL) }))).toMatchObject({
      revision: 1,
      changes: [],
      steps: [],
      events: [],
    });
    expect(await poolsOf(dep)).toEqual([POOL]);
  });

  test('rejected: update the IP addresses of an existing IP pool', async () => {
    const { problems } = await (await withPool()).refused(a({ scaling: pools(pool('inner', '192.0.2.20')) }));
    expect(problems[0]?.message).toMatch(
      /only in a request that also changes its group's min_active or max_active/,
    );
  });
});

describe.concurrent('allocation', () => {
  const onInner = (more: object = {}) => nics(nic(0, 'mgmt'), nic(1, 'inner', more));
  const deploy = (...parts: object[]) => scene.deploy({ ...networks(INNER), vm_group: group('a', ...parts) });
  const range = (start: string, end: string, on = 'inner') => ({
    network: on,
    ip_address_range: { start, end },
  });

  test("an interface's own address goes to the first VM, and the others skip it and the subnet's edges", async () => {
    const dep = await deploy(
      onInner({ ip_address: '192.0.2.3' }),
      scaling(4, 4, pools(range('192.0.2.0', '192.0.2.255'))),
    );
    expect(await addresses(dep)).toEqual(['192.0.2.3', '192.0.2.2', '192.0.2.4', '192.0.2.5']);
  });

  test('a scale-in releases addresses, and the next VM takes the first free one', async () => {
    const dep = await deploy(onInner(), scaling(3, 3, pools(range('192.0.2.10', '192.0.2.12'))));
    await dep.apply(a(scaling(1)));
    await dep.apply(a(scaling(2)));
    expect(await addresses(dep)).toEqual(['192.0.2.10', '192.0.2.11']);
  });

  test('too few entries are rejected, with the count', async () => {
    const { problems } = await (await inUse()).refused(a(scaling(5)));
    expect(problems[0]?.message).toMatch(/^The pool has 1 free address, and this change needs 4\./);
  });

  test('with a new size, the listed addresses replace the old, except one in use', async () => {
    const first = {
      network: 'grows',
      netmask: '255.255.255.0',
      ip_address: ['203.0.113.23', '203.0.113.99'],
    };
    const dep = await scene.deploy({
      vm_group: group(
        'a',
        nics(nic(1, 'grows', { ip_address: '203.0.113.23' })),
        scaling(1, 1, pools(first)),
      ),
    });
    const change = a(scaling(2, 2, pools(pool('grows', '198.51.100.0', '198.51.100.24'))));
    expect((await dep.apply(change)).warnings).toMatchObject([
      { message: '203.0.113.23 is in use, so it stays in the pool.' },
    ]);
    expect(await addresses(dep)).toEqual(['203.0.113.23', '198.51.100.24']);
    expect((await poolsOf(dep))?.[0]?.ip_address).toEqual(['203.0.113.23', '198.51.100.0', '198.51.100.24']);
    expect((await dep.apply(change)).changes).toEqual([]);
  });

  test('a range is never written out, however large', async () => {
    const huge = range('2001:db8::', '2001:db8:ffff:ffff:ffff:ffff:ffff:ffff', 'vast');
    const dep = await scene.deploy({
      vm_group: group('a', nics(nic(1, 'vast')), scaling(2, 2, pools(huge))),
    });
    expect(await addresses(dep)).toEqual(['2001:db8::1', '2001:db8::2']);
  });

  test('MAC pools give from lists, then ranges', async () => {
    const macs = {
      network: 'inner',
      mac_address: '02:00:00:00:0A:01',
      mac_address_range: { start: '02:00:00:00:00:ff', end: '02:00:00:00:01:05' },
    };
    const dep = await deploy(onInner(), scaling(3, 3, { static_mac_address_pool: macs }));
    const given = (await dep.agreed()).vms.map(({ interfaces }) => interfaces[1]?.mac_address);
    expect(given).toEqual(['02:00:00:00:0a:01', '02:00:00:00:00:ff', '02:00:00:00:01:00']);
  });

  test('groups that share a pool never share an address', async () => {
    const twin = (name: string) => group(name, onInner(), scaling(1, 1, pools(POOL)));
    const dep = await scene.deploy({ ...networks(INNER), vm_group: [twin('a'), twin('b')] });
    expect(await addresses(dep)).toEqual(['192.0.2.10', '192.0.2.11']);
    const { problems } = await dep.refused({ vm_group: group('c', onInner({ ip_address: '192.0.2.11' })) });
    expect(problems[0]?.message).toMatch(/^The address 192\.0\.2\.11 on inner belongs to VM \w+_b_0_/);
  });

  test('a group that is deleted hands its address to one that is added, and so goes first', async () => {
    const fixed = onInner({ ip_address: '192.0.2.50' });
    const dep = await deploy(fixed);
    const result = await dep.apply({ vm_group: [{ name: 'a', ...DELETE }, group('b', fixed)] });
    expect(typesOf(result)).toEqual(['VM_UNDEPLOYED', 'VM_DEPLOYED', 'VM_ALIVE', 'SERVICE_UPDATED']);
    expect(await addresses(dep)).toEqual(['192.0.2.50']);
  });
});
