import { describe, expect, test } from 'vitest';
import { startVcdServer } from '../vcd-server/index.ts';
import { DEFAULTS } from '../vcd-server/options.ts';
import { document, tag } from '../vcd-server/protocol.ts';
import { driverContract } from './contract.ts';
import { named } from './harness.ts';
import { driverFor, EXTENSIONS, faultOf, property, SITE, vcdFixture, vcdJob } from './vcd-fixture.ts';

driverContract('VMWARE_VCD', async () => {
  const server = await startVcdServer();
  return {
    driver: driverFor(server),
    site: SITE,
    extensions: EXTENSIONS,
    image: 'router',
    networks: ['mgmt', 'data', 'leased'],
    freeAddresses: ['192.0.2.10', '192.0.2.11'],
    teardown: () => server.stop(),
  };
});

describe('finding', () => {
  const router = { kind: 'image', name: 'router' } as const;
  const withParams = (params: object) => vcdJob({ extensions: { VMWARE_VCD_PARAMS: { ...params } } });

  test.each([
    [{}, /extension VMWARE_VCD_PARAMS with the property CATALOG_NAME/],
    [{ CATALOG_NAME: 'vnfs' }, /property VAPP_TEMPLATE_NAME/],
    [{ CATALOG_NAME: 'v*', VAPP_TEMPLATE_NAME: 'edge' }, /no catalog named "v\*". This user sees: "vnfs"/],
    [{ CATALOG_NAME: 'vnfs', VAPP_TEMPLATE_NAME: 'core' }, /no vApp template named "core"/],
  ])('says what is wrong with the extension %j', async (params, message) => {
    const { driver } = await vcdFixture();
    expect((await faultOf(driver.find(withParams(params), router))).message).toMatch(message);
  });

  test('takes any flavor, since the template sets the size', async () => {
    const { driver, job } = await vcdFixture();
    expect(await driver.find(job, { kind: 'flavor', name: 'huge' })).toEqual(['huge']);
  });

  test("prefers the organisation's own catalog, on whichever page it is", async () => {
    const shared = ['a', 'b', 'c'].map((org) => ({ name: 'vnfs', org, templates: [] }));
    const { driver, job } = await vcdFixture({ largestPage: 2, catalogs: [...shared, ...DEFAULTS.catalogs] });
    expect(await driver.find(job, router)).toHaveLength(1);
  });

  test("takes the site's VDC, else the connector's, and does not guess", async () => {
    const vdcs = ['east', 'west'];
    const { server, driver, job, build } = await vcdFixture({ vdcs, largestPage: 1 }, { vdc: 'west' });
    await driver.ensureVm(job, await build());
    await driver.ensureVm({ ...job, site: { ...SITE, vdc: 'east' } }, await build());
    expect(server.inventory.vapps.map(({ vdc }) => vdc.name)).toEqual(['west', 'east']);
    const absent = await faultOf(driver.inspect({ ...job, site: { ...SITE, vdc: 'north' } }));
    expect(absent.message).toMatch(/no VDC named "north". This user sees: "east", "west"/);

    const undecided = await vcdFixture({ vdcs });
    expect((await faultOf(undecided.driver.inspect(job))).message).toMatch(/Set locator\/vim_vdc/);
  });
});

describe('a vApp', () => {
  test.each(['37.0', '29.0'])(
    'gains networks, loses VMs, and goes with the last, on API %s',
    async (version) => {
      const { server, driver, job, boot, refusals } = await vcdFixture({ versions: [version] });
      const first = await boot();
      const second = await boot([{ network: 'data' }, { network: 'data' }]);
      const [vapp] = server.inventory.vapps;
      expect(vapp.name).toBe(job.deployment.name);
      expect([...vapp.networks.keys()]).toEqual(['mgmt', 'data']);

      await driver.remove(job, 'vm', first);
      expect(vapp.vms).toMatchObject([{ name: second.name, state: 'on', boots: [{}] }]);
      await driver.remove(job, 'vm', second);
      expect(server.inventory.vapps).toEqual([]);
      expect(refusals()).toEqual([]);
    },
  );

  test("is never adopted from somebody else, nor removed with another's VM in it", async () => {
    const { server, driver, job, boot, build } = await vcdFixture();
    const [ours, theirs] = [await boot(), await boot()];
    const namesake = vcdJob({ deployment: { ...job.deployment, tenant: 'other' } });
    expect(await faultOf(driver.ensureVm(namesake, await build()))).toMatchObject({
      transient: false,
      message: expect.stringContaining(`already has a vApp named "${job.deployment.name}"`),
    });
    await driver.remove(namesake, 'vm', ours);
    expect(server.vms()).toHaveLength(2);

    server.vms()[1].description = 'Added by the operator';
    const clash = await faultOf(driver.ensureVm(job, await build([{}], { name: theirs.name })));
    expect(clash.message).toMatch(/already has another VM named/);
    await driver.remove(job, 'vm', theirs);
    await driver.remove(job, 'vm', ours);
    expect(server.vms()).toMatchObject([{ name: theirs.name, state: 'on' }]);
  });

  test.each([true, false])('keeps a copy of a VM when the VM is removed (id known: %s)', async (known) => {
    const { server, driver, job, boot } = await vcdFixture();
    const [vm, copy] = [await boot(), await boot()];
    server.vms()[1].description = server.vms()[0].description;
    await driver.remove(job, 'vm', { ...vm, id: known ? vm.id : undefined });
    expect(server.vms()).toMatchObject([{ name: copy.name }]);
  });

  test('never takes a copy for the VM, not even once the VM is gone', async () => {
    const { server, driver, job, boot } = await vcdFixture();
    const [vm, copy] = [await boot(), await boot()];
    const [vapp] = server.inventory.vapps;
    vapp.vms[1].description = vapp.vms[0].description;
    vapp.vms[0].name = 'renamed';
    vapp.vms.reverse();
    expect(await driver.inspect(job)).toMatchObject([{ id: vm.id }]);

    await driver.remove(job, 'vm', vm);
    await faultOf(driver.power(job, vm, 'stop'));
    // This is how a drift repair deletes what it finds untracked.
    const [untracked] = await driver.inspect(job);
    expect((await faultOf(driver.remove(job, 'vm', untracked, untracked.id))).message).toMatch(
      /may be a copy/,
    );
    expect(server.vms()).toMatchObject([{ name: copy.name, state: 'on' }]);
  });

  test('is still cleared away after it was renamed and its description added to', async () => {
    const { server, driver, job, boot } = await vcdFixture();
    const vm = await boot();
    const [vapp] = server.inventory.vapps;
    Object.assign(vapp, { name: 'renamed', description: `Ask the night shift.\n${vapp.description}` });
    await boot();
    await driver.remove(job, 'vm', vm);
    expect(server.inventory.vapps).toMatchObject([{ name: job.deployment.name }]);
  });

  test('counts as deleted on a 403 only if its VDC no longer lists it', async () => {
    const { server, driver, job, boot } = await vcdFixture();
    const vm = await boot();
    const [vapp] = server.inventory.vapps;
    const hide = (): undefined => void server.inventory.vapps.pop();
    server.onNext(/GET .*vapp-/, hide);
    server.onNext(/GET .*session/, () => void server.inventory.vapps.push(vapp));
    expect((await faultOf(driver.remove(job, 'vm', vm))).message).toMatch(/FORBIDDEN/);

    server.onNext(/GET .*vapp-/, hide);
    await expect(driver.remove(job, 'vm', vm)).resolves.toBeUndefined();
  });

  test('keeps awkward and long names as text', async () => {
    const odd = `a"/><x y='&amp;,;==*%2F é`;
    const { server, driver, build } = await vcdFixture({ networks: [{ name: odd, subnets: ['192.0.2'] }] });
    const job = vcdJob({ deployment: { tenant: 'test', name: odd } });
    for (const name of [odd, `${'n'.repeat(200)}1`, `${'n'.repeat(200)}2`])
      await driver.ensureVm(job, await build([{ network: odd }], { name }));
    expect(server.inventory.vapps).toMatchObject([
      { name: odd, vms: [{ name: odd, nics: [{ network: odd }] }, {}, {}] },
    ]);
  });
});

describe('interfaces', () => {
  test('take a fixed address, else one from the pool, else DHCP', async () => {
    const { server, boot } = await vcdFixture();
    const fixed = { ip_address: '192.0.2.7', mac_address: '00:50:56:2a:00:07' };
    const { nics } = await boot([
      { nicid: 1, ...fixed, model: 'e1000' },
      { nicid: 3, network: 'data', gateway: '198.51.100.254' },
      { nicid: 4, network: 'leased' },
    ]);
    expect(nics).toMatchObject([
      { nicid: 1, type: 'virtual', ...fixed, netmask: '255.255.255.0', gateway: '192.0.2.1' },
      { nicid: 3, network: 'data', ip_address: '198.51.100.100', gateway: '198.51.100.254' },
      { nicid: 4, network: 'leased', ip_address: undefined, mac_address: expect.any(String) },
    ]);
    expect(server.vms()[0].nics).toMatchObject([
      { mode: 'MANUAL', adapter: 'E1000' },
      { mode: 'POOL' },
      { mode: 'DHCP' },
    ]);
  });

  test('keep their MAC address, but not their IP address, on another network', async () => {
    const { driver, job, boot } = await vcdFixture();
    const old = await boot();
    await driver.remove(job, 'vm', old);
    const { nics } = await boot([{ network: 'data', previous: old.nics[0] }]);
    expect(nics).toMatchObject([{ ip_address: '198.51.100.100', mac_address: old.nics[0].mac_address }]);
  });

  test('may be left out', async () => {
    const { boot } = await vcdFixture();
    expect((await boot([])).nics).toEqual([]);
  });
});

describe('day-0 data', () => {
  test("is there at the first boot, to the letter, beside the template's other properties", async () => {
    const { server, boot } = await vcdFixture();
    const text = ` <a b="&amp;">\r\n\t'é😀\u2028\u0085\uFFFD]]> ${'x'.repeat(100_000)}`;
    const day0 = [
      property('console', text),
      property('address', '192.0.2.7/24'),
      property('__proto__', 'new'),
    ];
    await boot([{}], { day0 });
    await boot([{}], { day0: [property('net.address.1', 'whole'), property('hostname', '')] });
    await boot([{}], { day0: [property('a', '1'), property('b', '2')] }, 'plain');
    expect(server.vms().map(({ boots }) => boots)).toEqual([
      [{ hostname: 'router', console: text, 'net.address.1': '192.0.2.7/24', ['__proto__']: 'new' }],
      [{ hostname: '', console: 'serial', 'net.address.1': 'whole' }],
      [{ a: '1', b: '2' }],
    ]);
  });

  test('stays out of an error that quotes it', async () => {
    const { server, boot } = await vcdFixture();
    server.tasks.failNext('vappUpdateVm', 'Invalid value "hunter2".');
    const { message } = await faultOf(boot([{}], { day0: [property('console', 'hunter2')] }));
    expect(message).toMatch(/OVF properties console .*BAD_REQUEST/);
    expect(message).not.toContain('hunter2');
    expect(server.vms()).toMatchObject([{ boots: [] }]);
  });
});

test.each([
  ['guestinfo', [{}], { day0: [{ dst: 'guestinfo.a', content: Buffer.from('x') }] }, /form ovfProperty:KEY/],
  ['a file with no name', [{}], { day0: [{ dst: 'a/', content: Buffer.from('x') }] }, /cannot go on a CD/],
  ['an unknown storage profile', [{}], { datastore: 'slow' }, /This user sees: "standard", "fast"/],
  ['binary data', [{}], { day0: [property('key', Buffer.from([0xff]))] }, /is not text/],
  ['a control character', [{}], { day0: [property('key', '\x1b')] }, /is not text/],
  ['a host', [{}], { host: 'esx1' }, /zone or host/],
  ['a direct interface', [{ type: 'direct' as const }], {}, /only virtual/],
])('refuses %s before it makes anything', async (_, nics, more, message) => {
  const { boot, operations } = await vcdFixture();
  expect(await faultOf(boot(nics, more))).toMatchObject({
    transient: false,
    message: expect.stringMatching(message),
  });
  expect(operations()).toEqual([]);
});

describe('a placement', () => {
  const policy = { ...named('together'), type: 'affinity', strict: true } as const;

  test('is one rule that follows its members, and none for fewer than two', async () => {
    const { server, driver, job, boot, operations } = await vcdFixture();
    const vms = [await boot(), await boot(), await boot()];
    const place = (members, more = {}) => driver.ensurePlacement(job, { ...policy, members, ...more });
    const { rules } = server.inventory;

    expect(await place(vms.slice(0, 1))).toBeUndefined();
    const id = await place(vms.slice(0, 2));
    expect(rules).toMatchObject([{ polarity: 'Affinity', mandatory: true, vms: server.vms().slice(0, 2) }]);
    expect(await place(vms, { type: 'anti_affinity', strict: false })).toBe(id);
    expect(rules).toMatchObject([{ polarity: 'Anti-Affinity', mandatory: false, vms: server.vms() }]);
    const before = operations();
    await place(vms.toReversed(), { type: 'anti_affinity', strict: false });
    expect(operations()).toEqual(before);

    rules.push({ ...rules[0], id: named('copy').mark });
    expect(await place(vms)).toBe(id);
    expect(rules).toHaveLength(1);
    expect(await place([vms[0], named('gone')])).toBeUndefined();
    expect(rules).toEqual([]);
  });

  test('names the right that is missing, which nothing else needs', async () => {
    const { driver, job, boot } = await vcdFixture({ affinityRules: false });
    const members = [await boot(), await boot()];
    expect(await driver.inspect(job)).toHaveLength(2);
    expect((await faultOf(driver.ensurePlacement(job, { ...policy, members }))).message).toMatch(
      /Grant the right/,
    );
  });
});

describe('power states', () => {
  test('come in few calls, from every page', async () => {
    const { server, driver, boot, calls } = await vcdFixture({ largestPage: 50 });
    await boot();
    const { vms } = server.inventory.vapps[0];
    const states = {
      on: 'up',
      off: 'down',
      suspended: 'down',
      failed: 'unknown',
      partlyOff: 'down',
      partlySuspended: 'down',
    } as const;
    const kinds = Object.keys(states) as (keyof typeof states)[];
    for (let count = 1; count < 128; count++)
      vms.push({ ...vms[0], id: named('vm').mark, state: kinds[count % kinds.length] });
    const expected = Object.fromEntries(vms.map(({ id, state }) => [`urn:vcloud:vm:${id}`, states[state]]));

    server.exchanges.length = 0;
    expect(await driver.powerStates(SITE, Object.keys(expected))).toEqual(expected);
    expect(calls(/./)).toHaveLength(4);

    server.onNext(/query/, () => document(tag('QueryResultRecords', {})));
    const unlisted = Object.entries(expected).slice(0, kinds.length);
    expect(
      await driver.powerStates(
        SITE,
        unlisted.map(([id]) => id),
      ),
    ).toEqual(Object.fromEntries(unlisted));
  });

  test('are not `gone` for a VM that slipped between pages, or behind a proxy that fails', async () => {
    const { server, driver, boot } = await vcdFixture({ largestPage: 1 });
    const ids = [(await boot()).id, (await boot()).id];
    server.onNext(/query/, () => undefined);
    server.onNext(/query/, () => void server.inventory.vapps[0].vms.shift());
    expect((await driver.powerStates(SITE, ids))[ids[1]]).toBe('up');

    server.onNext(/GET .*vm-/, () => ({ status: 404, body: '<html>No such upstream</html>' }));
    await faultOf(driver.powerStates(SITE, ids));
    expect(await driver.powerStates(SITE, ids)).toEqual({ [ids[0]]: 'gone', [ids[1]]: 'up' });
  });
});
