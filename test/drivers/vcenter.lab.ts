import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { Interruption } from '@refit/executor';
import type { Handle, PlacementSpec } from '@refit/messages';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { readCd } from '../support/cd.ts';
import { driverContract, type Setup } from './contract.ts';
import { DriverHarness, freshMac, named } from './harness.ts';
import { crashingAfter, day0, vcenterDriver } from './vcenter-helpers.ts';
import { bodyOf, openVcenterReader, type VcenterReader, vcenterLab } from './vcenter-reader.ts';
import { planOf } from './vmware-builds.ts';

const lab = vcenterLab();
const setup = (settings = {}): Setup => ({
  driver: vcenterDriver({ ...lab, flavors: { small: { vcpus: 2, memory_mb: 256 } }, ...settings }),
  site: { vim: 'vc' },
  image: 'cirros',
  flavor: 'small',
  networks: ['mgmt', 'data-a', 'data-b'],
  freeAddresses: ['192.0.2.10', '192.0.2.11'],
});

driverContract('VMWARE_VSPHERE', setup);

let reader: VcenterReader;
beforeAll(async () => {
  reader = await openVcenterReader();
});
afterAll(() => reader.close());

function start(settings = {}) {
  const harness = new DriverHarness(setup(settings));
  const job = harness.job();
  onTestFinished(async () => {
    expect(await harness.clear()).toEqual([]);
    await harness.driver.close();
  });
  return { harness, job, driver: harness.driver };
}

/** Passes calls on to the lab, and notes them. */
async function startRelay() {
  const seen = { methods: [] as string[], cookie: '', url: '' };
  const server = createServer(async (request, response) => {
    const body = await text(request);
    seen.methods.push(bodyOf(body)?.localName ?? '');
    seen.cookie = request.headers.cookie ?? '';
    const reply = await reader.post(body, { cookie: seen.cookie });
    response.writeHead(reply.status, { 'set-cookie': reply.cookie ?? [] }).end(reply.text);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  seen.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return seen;
}

describe('building a VM', () => {
  test("gives it the flavor's size, and the cards asked for in place of the template's", async () => {
    const { harness, job } = start();
    const mac_address = freshMac();
    const { build, instance } = await harness.boot(job, [
      await harness.nic(job, 1, 'data-a', { mac_address }),
      await harness.nic(job, 9, 'mgmt', { model: 'vmxnet3' }),
    ]);
    expect(await reader.vms(build.name)).toMatchObject([
      {
        id: instance.id,
        power: 'poweredOn',
        cpus: 2,
        memoryMb: 256,
        nics: [
          { nicid: 1, model: 'VirtualE1000', network: 'data-a', mac: mac_address, addressType: 'manual' },
          { nicid: 9, model: 'VirtualVmxnet3', network: 'mgmt', mac: instance.nics[1].mac_address },
        ],
      },
    ]);
    expect(instance).toMatchObject({
      hostId: expect.stringMatching(/^host-/),
      hostname: expect.stringMatching(/^DC0_C0_H/),
    });
  });

  test("keeps the template's size if the connector has no flavors, and never its MAC address", async () => {
    const { harness, job } = start({ flavors: {} });
    const { build } = await harness.boot(job, [await harness.nic(job, 0, 'mgmt')]);
    const [vm] = await reader.vms(build.name);
    const template = (await reader.vms('cirros')).find(({ name }) => name === 'cirros');
    expect(vm).toMatchObject({
      cpus: template.cpus,
      memoryMb: template.memoryMb,
      nics: [{ network: 'mgmt' }],
    });
    expect(vm.nics[0].mac).not.toBe(template.nics[0].mac);
  });

  test('finds templates by name and by path, and takes no VM for one', async () => {
    const { harness, job, driver } = start();
    const find = (name: string) => driver.find(job, { kind: 'image', name });
    const [current, archived] = [await find('Templates/router'), await find('Archive/router')];
    expect((await find('router')).sort()).toEqual([...current, ...archived].sort());
    expect(new Set([...current, ...archived]).size).toBe(2);

    const { build } = await harness.boot(job, [await harness.nic(job, 0, 'data-b')], { imageId: current[0] });
    expect(await reader.vms(build.name)).toMatchObject([{ nics: [{ model: 'VirtualVmxnet3' }] }]);
    for (const name of [build.name, `/${build.name}`, 'Templates/', 'Templates/cirros', 'cirros/router', '/'])
      expect(await find(name), name).toEqual([]);
  });

  test('delivers day-0 data, byte for byte', async () => {
    const { harness, job, driver } = start();
    const hostile = ' </value></extraConfig>&amp; ]]> "é"\r\n\t007\n';
    const binary = Buffer.from([0, 255, 27]);
    const { build, handle } = await harness.boot(job, [], {
      day0: day0({
        'ovfProperty:mgmt-ipv4-addr': '192.0.2.5/24',
        'ovfProperty:banner': hostile,
        '/etc/day 0.cfg': hostile,
        'guestinfo.role': 'edge',
        '--user-data': '#cloud-config',
        licence: binary,
      }),
    });
    const [vm] = await reader.vms(build.name);
    expect(vm.options).toMatchObject({
      'guestinfo._etc_day_0.cfg': hostile,
      'guestinfo.role': 'edge',
      'guestinfo.userdata': btoa('#cloud-config'),
      'guestinfo.userdata.encoding': 'base64',
      'guestinfo.licence': binary.toString('base64'),
      'guestinfo.licence.encoding': 'base64',
    });
    expect(await reader.ovfProperties(vm.ref)).toEqual({
      'mgmt-ipv4-addr': '192.0.2.5/24',
      banner: hostile,
      'user-data': btoa('#cloud-config'),
    });
    expect((await readCd(await reader.download(vm.cds[0]))).files).toEqual({
      'etc/day 0.cfg': Buffer.from(hostile).toString('latin1'),
      licence: binary.toString('latin1'),
    });
    await driver.remove(job, 'vm', handle);
    expect(await reader.download(vm.cds[0])).toBeUndefined();
  });

  test('uses a folder, a resource pool and an NSX network', async () => {
    const { harness, job, driver } = start({ folder: 'vnfs', resource_pool: 'gold' });
    const { build } = await harness.boot(job, [await harness.nic(job, 0, 'overlay')]);
    const parents = [await reader.idOf('Folder', 'vnfs'), await reader.idOf('ResourcePool', 'gold')];
    expect(await reader.vms(build.name)).toMatchObject([{ parents }]);
    expect(await harness.owned(job, 'vm')).toMatchObject([{ nics: [{ network: 'overlay' }] }]);
    expect(await driver.checkPlan(job, planOf(build))).toEqual([]);
  });

  test('customises the guest only for an address with a netmask, and publishes both kinds', async () => {
    const { harness, job } = start();
    const { build } = await harness.boot(job, [
      await harness.nic(job, 0, 'mgmt', { ip_address: '192.0.2.7', netmask: '24', gateway: '192.0.2.1' }),
      await harness.nic(job, 1, 'data-a', { ip_address: '198.51.100.7' }),
    ]);
    const options = {
      'guestinfo.refit.nicid_0.gateway': '192.0.2.1',
      'guestinfo.refit.nicid_1.ip_address': '198.51.100.7',
    };
    expect(await reader.vms(build.name)).toMatchObject([{ addresses: ['192.0.2.7'], options }]);
  });

  test('takes any text as its name', async () => {
    const { harness, job } = start();
    const { name } = named('vm');
    await harness.boot(job, [], { name: `${name} <a>&"/%2f\\é` });
    expect(await reader.vms(name)).toMatchObject([{ name: `${name} <a>&"%2f%252f%5cé` }]);
    expect(await harness.owned(job, 'vm')).toMatchObject([{ name: `${name} <a>&"/%2f\\é` }]);
  });
});

describe('a repeated step', () => {
  test.each([
    ['before the clone', 0],
    ['after the clone', 1],
    ['after the configuration', 2],
    ['after the customisation', 3],
    ['before it starts', 4],
  ])('finishes the one VM after a crash %s', async (_, changes) => {
    const { harness, job } = start();
    const vm = named('vm');
    const specs = [
      await harness.nic(job, 0, 'mgmt', { ip_address: '192.0.2.7', netmask: '255.255.255.0' }),
      await harness.nic(job, 1, 'data-a'),
    ];
    await expect(harness.boot(crashingAfter(changes, job), specs, vm)).rejects.toThrow(Interruption);
    const halfMade = await reader.vms(vm.name);
    const owned = { power: 'poweredOff', options: { 'refit.owner': job.owner, 'refit.mark': vm.mark } };
    expect(halfMade).toMatchObject(changes > 0 ? [owned] : []);

    // It has just the changes that are left, and a login of its own.
    const { instance } = await start().harness.boot(crashingAfter(5 - changes, job), specs, vm);
    expect(await reader.vms(vm.name)).toMatchObject([
      {
        id: halfMade[0]?.id ?? instance.id,
        power: 'poweredOn',
        cpus: 2,
        addresses: ['192.0.2.7'],
        nics: [{ network: 'mgmt' }, { network: 'data-a' }],
      },
    ]);
  });

  test('finishes a removal that had only stopped the VM', async () => {
    const { harness, job, driver } = start();
    const { handle } = await harness.boot(job, []);
    await expect(driver.remove(crashingAfter(1, job), 'vm', handle)).rejects.toThrow(Interruption);
    expect(await reader.vms(handle.name)).toMatchObject([{ power: 'poweredOff' }]);
    await driver.remove(job, 'vm', handle);
    expect(await reader.vms(handle.name)).toEqual([]);
  });

  test("leaves alone somebody's namesake, and their copy of our VM", async () => {
    const { harness, job, driver } = start();
    const ours = await harness.boot(job, []);
    const [{ ref }] = await reader.vms(ours.handle.name);
    const theirs = named('theirs');
    const inherited = Object.entries({ 'refit.owner': job.owner, 'refit.mark': ours.handle.mark }).map(
      ([key, value]) =>
        `<extraConfig xsi:type="OptionValue"><key>${key}</key><value xsi:type="xsd:string">${value}</value></extraConfig>`,
    );
    await reader.clone(ref, theirs.name, inherited.join(''));
    const [copy] = await reader.vms(theirs.name);
    onTestFinished(() => reader.destroy(copy.ref));
    expect(copy.options['refit.mark']).toBe(ours.handle.mark);

    await expect(harness.boot(job, [], theirs)).rejects.toMatchObject({
      transient: false,
      message: expect.stringContaining('is taken'),
    });
    expect(await harness.ids(job, 'vm')).toEqual([ours.instance.id]);
    await driver.remove(job, 'vm', theirs);
    await driver.remove(job, 'vm', { ...ours.handle, name: theirs.name, id: copy.id }, copy.id);
    await driver.remove(job, 'vm', ours.handle);
    expect(await reader.vms(theirs.name)).toEqual([copy]);
  });
});

test('moves an interface of two VMs to a distributed port group, to another, and back', async () => {
  const { harness, job, driver } = start();
  const boot = async () =>
    harness.boot(job, [await harness.nic(job, 0, 'mgmt'), await harness.nic(job, 1, 'mgmt')]);
  const group = await Promise.all([boot(), boot()]);
  for (const [network, backing] of [
    ['data-a', 'distributed'],
    ['data-b', 'distributed'],
    ['mgmt', 'standard'],
  ]) {
    for (const { handle, instance } of group) {
      const [first, second] = instance.nics;
      expect(await driver.moveNic(job, handle, await harness.nic(job, 1, network))).toEqual({
        nicid: 1,
        type: 'virtual',
        port_id: '',
        network,
        subnet: '',
        mac_address: second.mac_address,
      });
      const [vm] = await reader.vms(handle.name);
      expect(vm.nics).toMatchObject([
        { nicid: 0, network: 'mgmt', backing: 'standard', mac: first.mac_address, connected: true },
        { nicid: 1, network, backing, mac: second.mac_address, connected: true },
      ]);
    }
  }
});

test('keeps a rule in step with its members and its policy', async () => {
  const { harness, job, driver } = start();
  const policy: PlacementSpec = { ...named('apart'), type: 'anti_affinity', strict: true, members: [] };
  const members: Handle[] = [];
  while (members.length < 3)
    members.push((await harness.boot(job, [], { placements: [{ ...policy, members }] })).handle);
  const [a, b, c] = members;
  const vms = await Promise.all(members.map(async ({ name }) => (await reader.vms(name))[0]));
  expect(new Set(vms.map(({ host }) => host)).size).toBe(3);
  const refs = vms.map(({ ref }) => ref);
  const rulesAfter = async (changes: Partial<PlacementSpec>, as = job) => {
    await driver.ensurePlacement(as, { ...policy, ...changes });
    return reader.rules(refs);
  };
  const apart = { type: 'ClusterAntiAffinityRuleSpec', enabled: true, mandatory: true };

  expect(await rulesAfter({ members: [a] })).toEqual([]);
  expect(await rulesAfter({ members: [a, b] })).toEqual([{ ...apart, vms: refs.slice(0, 2).sort() }]);
  expect(await rulesAfter({ members: [a, b, c, named('gone')] })).toEqual([
    { ...apart, vms: refs.toSorted() },
  ]);
  expect(await rulesAfter({ members: [c, b, a] }, crashingAfter(0, job))).toHaveLength(1);
  expect(await rulesAfter({ members: [b, c], type: 'affinity', strict: false })).toEqual([
    { type: 'ClusterAffinityRuleSpec', enabled: true, mandatory: false, vms: refs.slice(1).sort() },
  ]);
  expect(await rulesAfter({ members: [c] })).toEqual([]);
});

test('gives many power states in one call, and asks about each VM that it misses', async () => {
  const relay = await startRelay();
  const { harness, job, driver } = start({ url: relay.url });
  const [up, down] = await Promise.all([harness.boot(job, []), harness.boot(job, [])]);
  await driver.power(job, down.handle, 'stop');
  const gone = Array.from({ length: 5 }, () => [randomUUID(), 'gone']);
  const states = { [up.instance.id]: 'up', [down.instance.id]: 'down', ...Object.fromEntries(gone) };
  await driver.powerStates(job.site, Object.keys(states));
  relay.methods.length = 0;
  expect(await driver.powerStates(job.site, Object.keys(states))).toEqual(states);
  expect(relay.methods).toEqual(['RetrievePropertiesEx', ...gone.map(() => 'FindByUuid')]);
});

test.each([
  ['a method faults', false, 'FindByUuid'],
  ['a listing holds the fault', true, 'RetrievePropertiesEx'],
])('logs in again, once for all callers, when %s', async (_, polled, first) => {
  const relay = await startRelay();
  const { harness, job, driver } = start({ url: relay.url });
  const { id } = (await harness.boot(job, [])).instance;
  if (polled) await driver.powerStates(job.site, [id]);
  await reader.expire(relay.cookie);
  relay.methods.length = 0;
  const asks = Array.from({ length: 8 }, () => driver.powerStates(job.site, [id]));
  expect(await Promise.all(asks)).toEqual(Array(8).fill({ [id]: 'up' }));
  expect(relay.methods[0]).toBe(first);
  expect(relay.methods.filter((method) => method === 'Login')).toHaveLength(1);
});

test('says that a password is wrong', async () => {
  const { driver, site } = setup({ password: 'wrong' });
  onTestFinished(() => driver.close());
  await expect(driver.projectId(site)).rejects.toMatchObject({
    transient: false,
    message: expect.stringContaining('refused the login'),
  });
});
