import type { VmBuild } from '@refit/executor';
import type { Handle, PlacementSpec } from '@refit/messages';
import { describe, expect, test } from 'vitest';
import { named } from './harness.ts';
import { crashingAfter, day0, withoutWaiting } from './vcenter-helpers.ts';
import { at, children, textAt } from './vcenter-reader.ts';
import { permanentError, start } from './vcenter-stub-fixture.ts';
import { listed, refTag, tag } from './vcenter-stub-inventory.ts';
import { filledDay0, objection, planOf } from './vmware-builds.ts';

test("a VM goes in the connector's folder and resource pool, unless its deployment names others", async () => {
  const { stub, job, boot } = await start({ folder: 'vnfs/edge', resource_pool: 'gold' });
  const vnfs = stub.add('Folder', { name: 'vnfs' }, stub.vmFolder);
  const edge = stub.add('Folder', { name: 'edge' }, vnfs);
  const gold = stub.add('ResourcePool', { name: 'gold' }, listed(stub.cluster, 'resourcePool')[0]);
  const inner = stub.add('ResourcePool', { name: 'inner' }, gold);
  await boot();
  Object.assign(job.extensions, { VMWARE_VSPHERE_PARAMS: { FOLDER: '/vnfs', RESOURCE_POOL: 'gold/inner' } });
  await boot();
  expect(stub.vms().map(({ props }) => [props.parent, props.resourcePool])).toEqual([
    [edge, gold],
    [vnfs, inner],
  ]);
});

describe('a datastore cluster', () => {
  async function startWithCluster(storageDrs: boolean) {
    const started = await start();
    const { stub } = started;
    const pod = stub.add('StoragePod', {
      name: 'tier-1',
      'podStorageDrsEntry.storageDrsConfig.podConfig.enabled': storageDrs,
    });
    const members = [
      stub.addDatastore('a', 5, pod),
      stub.addDatastore('b', 50, pod),
      stub.addDatastore('c', 500, pod, 'inMaintenance'),
    ];
    stub.mount(...members);
    async function datastoreFor(datastore?: string) {
      await started.boot({ datastore });
      return listed(stub.vms().at(-1), 'datastore')[0].props.name;
    }
    return { stub, members, datastoreFor };
  }

  test('gives its emptiest usable datastore, and counts as one choice', async () => {
    const { datastoreFor } = await startWithCluster(false);
    expect([await datastoreFor('tier-1'), await datastoreFor('a')]).toEqual(['b', 'a']);
    await expect(datastoreFor()).rejects.toMatchObject(permanentError('one of: "fast", "tier-1".'));
    await expect(datastoreFor('c')).rejects.toMatchObject(permanentError('in maintenance'));
  });

  test('follows Storage DRS', async () => {
    const { stub, members, datastoreFor } = await startWithCluster(true);
    stub.recommendation = tag(
      'recommendations',
      tag('action', refTag('destination', members[0]), 'StoragePlacementAction'),
    );
    expect(await datastoreFor('tier-1')).toBe('a');
    stub.recommendation = tag(
      'drsFault',
      tag('faultsByVm', tag('fault', tag('localizedMessage', 'No space.'))),
    );
    await expect(datastoreFor('tier-1')).rejects.toMatchObject(permanentError('in "tier-1". No space.'));
  });
});

describe('NSX', () => {
  test('opaque networks are connected, read back, and left with their port', async () => {
    const { stub, driver, harness, job } = await start();
    const xml = tag('opaqueNetworkId', 'ls-1') + tag('opaqueNetworkType', 'nsx.LogicalSwitch');
    stub.add(
      'OpaqueNetwork',
      { name: 'overlay', summary: { type: 'OpaqueNetworkSummary', xml } },
      stub.networkFolder,
    );
    stub.onCard = (card) =>
      card.includes('ls-1') ? card.replace('</VirtualDevice>', '<externalId>p</externalId>$&') : card;
    const { handle } = await harness.boot(job, [await harness.nic(job, 0, 'overlay')]);
    const card = () => at(stub.sent('ReconfigVM_Task').at(-1), 'spec.deviceChange.device');
    expect(textAt(card(), 'backing')).toBe('ls-1nsx.LogicalSwitch');
    expect(await driver.inspect(job)).toMatchObject([{ nics: [{ network: 'overlay' }] }]);
    await driver.moveNic(job, handle, await harness.nic(job, 0, 'mgmt'));
    expect(at(card(), 'externalId')?.textContent).toBe('');
  });

  test("a segment on several switches is one network, and the VM's host picks its port group", async () => {
    const { stub, driver, harness, job } = await start();
    const west = stub.addCluster('west', ['esx-3'], stub.hostFolder);
    stub.addCluster('south', ['esx-4'], stub.hostFolder);
    const segment = (key: string, host) =>
      stub.add(
        'DistributedVirtualPortgroup',
        { name: 'segment', key, host, 'config.distributedVirtualSwitch': stub.switch },
        stub.networkFolder,
      );
    segment('pg-east', stub.cluster.props.host);
    segment('pg-west', west.props.host);
    const lastKey = () =>
      textAt(stub.sent('ReconfigVM_Task').at(-1), 'spec.deviceChange.device.backing.port.portgroupKey');
    const spec = await harness.nic(job, 0, 'segment');

    await harness.boot(job, [spec], { zone: 'east' });
    expect(lastKey()).toBe('pg-east');
    const { handle } = await harness.boot(job, [await harness.nic(job, 0, 'mgmt')], { zone: 'west' });
    await driver.moveNic(job, handle, spec);
    expect(lastKey()).toBe('pg-west');
    await expect(harness.boot(job, [spec], { zone: 'south' })).rejects.toMatchObject(
      permanentError("is on the VM's hosts"),
    );

    segment('pg-twin', west.props.host);
    expect(await driver.find(job, { kind: 'network', name: 'segment' })).toHaveLength(3);
  });
});

describe('a strict placement', () => {
  async function startPlacing(type: PlacementSpec['type'], drs: 'off' | 'manual' | 'fullyAutomated') {
    const started = await start({ cluster: 'west' });
    const { stub } = started;
    const cluster = stub.addCluster('west', ['a', 'b', 'c'], stub.hostFolder);
    stub.configureCluster(cluster, { drs });
    const policy = { ...named('policy'), type, strict: true, members: [] as Handle[] };
    async function add(more: Partial<VmBuild> = {}) {
      const booted = await started.boot({ placements: [policy], ...more });
      policy.members.push(booted.handle);
      return booted.instance.hostname;
    }
    return { ...started, hosts: listed(cluster, 'host'), policy, add };
  }

  test.each(['off', 'fullyAutomated'] as const)(
    'keeps VMs apart from their first boot, with DRS %s',
    async (drs) => {
      const { stub, driver, job, policy, add } = await startPlacing('anti_affinity', drs);
      expect([await add(), await add(), await add()].sort()).toEqual(['a', 'b', 'c']);
      await driver.ensurePlacement(job, policy);
      await expect(add()).rejects.toMatchObject(permanentError('keep the strict placement'));
      expect([stub.vms().length, stub.sent('RelocateVM_Task')]).toEqual([3, []]);
    },
  );

  test('keeps VMs together', async () => {
    const { driver, job, policy, add } = await startPlacing('affinity', 'off');
    expect([await add({ host: 'c' }), await add(), await add(), await add()]).toEqual(['c', 'c', 'c', 'c']);
    await driver.ensurePlacement(job, policy);
  });

  test('moves a clone whose host another member took meanwhile', async () => {
    const { stub, job, boot, hosts, policy, add } = await startPlacing('anti_affinity', 'off');
    await add({ host: 'a' });
    hosts[1].props['summary.quickStats.overallMemoryUsage'] = '4096';
    const vm = { ...named('vm'), placements: [policy] };
    await expect(boot(vm, crashingAfter(1, job))).rejects.toThrow('died');
    expect(stub.vms()[1].props['runtime.host']).toBe(hosts[2]);
    stub.vms()[0].props['runtime.host'] = hosts[2];
    expect((await boot(vm)).instance.hostname).toBe('a');
  });

  test.each([
    ['anti_affinity', 'off', 'a', 'share "a"'],
    ['affinity', 'manual', 'b', 'are spread over "a", "b"'],
  ] as const)('fails if %s does not hold and DRS is %s', async (type, drs, host, words) => {
    const { driver, job, policy, add } = await startPlacing(type, drs);
    await add({ host: 'a' });
    await add({ host, placements: [] });
    await expect(driver.ensurePlacement(job, policy)).rejects.toMatchObject(permanentError(words));
    await driver.ensurePlacement(job, { ...policy, strict: false });
  });

  test('waits for DRS to make it hold', async () => {
    const { stub, driver, job, hosts, policy, add } = await startPlacing('anti_affinity', 'fullyAutomated');
    stub.drsChoice = hosts[0];
    await add();
    await add();
    await expect(driver.ensurePlacement(withoutWaiting(job), policy)).rejects.toThrow('DRS to move');
    stub.vms()[1].props['runtime.host'] = hosts[1];
    await driver.ensurePlacement(withoutWaiting(job), policy);
  });

  test('on a host is kept from DRS, unless it is loose', async () => {
    const { stub, hosts, boot } = await startPlacing('affinity', 'fullyAutomated');
    stub.drsChoice = hosts[0];
    expect((await boot({ host: 'b' })).instance.hostname).toBe('b');
    expect((await boot({ host: 'b', looseHost: true })).instance.hostname).toBe('a');
    stub.onRequest = (method) => {
      if (method === 'PowerOnVM_Task') stub.vms()[2].props['runtime.host'] = hosts[2];
    };
    await expect(boot({ host: 'b' })).rejects.toMatchObject(permanentError('on the host "c", not on "b"'));
  });
});

describe('a plan', () => {
  async function startPlanning(settings = {}) {
    const started = await start(settings);
    const { driver, harness, job } = started;
    async function check(more: Partial<VmBuild> = {}, counts = {}, nic = {}) {
      const vm = await harness.build(job, [await harness.nic(job, 0, 'data', nic)], more);
      return driver.checkPlan(crashingAfter(0, job), planOf(vm, counts));
    }
    return { ...started, check };
  }

  test('hears of all that is wrong at once, and of nothing else', async () => {
    expect(await (await startPlanning()).check()).toEqual([]);
    const { check } = await startPlanning({
      folder: 'router',
      flavors: { small: { vcpus: 1, memory_mb: 64 } },
      day0_files: 'both',
    });
    expect(await check({ flavorId: 'big', datastore: 'slow', day0: day0({ 'a/': '' }) })).toEqual([
      objection('flavor', 'no flavor "big"'),
      objection('config_data', 'no file name'),
      objection(undefined, 'no VM folder "router"'),
      objection('volumes', 'no datastore named "slow"'),
    ]);
    expect(await check({ zone: 'south' }, { adds: 0 })).toEqual([]);
    expect(await check({ zone: 'south' })).toContainEqual(objection('placement', 'no cluster named "south"'));
    const withPool = await startPlanning({ resource_pool: 'gold' });
    expect(await withPool.check()).toEqual([objection('placement', 'no resource pool "gold"')]);
  });

  test('warns by default that there will be no day-0 CD', async () => {
    const { stub, check } = await startPlanning();
    stub.denied.push(['Datastore.FileManagement', stub.datastore]);
    expect(await check({ day0: day0({ a: '' }) })).toEqual([objection(undefined, 'no day-0 CD', true)]);
  });

  test('hears of missing privileges', async () => {
    const { stub, check, bootWith } = await startPlanning({ day0_files: 'both' });
    const [pool] = listed(stub.cluster, 'resourcePool');
    const start = 'VirtualMachine.Interact.PowerOn';
    stub.denied.push(['Datastore.FileManagement', stub.datastore], [start, stub.vmFolder]);
    expect(await check()).toEqual([]);
    stub.denied.push([start, pool]);
    expect(await check({ day0: day0({ a: '' }) })).toEqual([
      objection(undefined, 'lacks Datastore.FileManagement on the datastore "fast"'),
      objection(undefined, start, true),
    ]);

    stub.switch.props.uuid = undefined;
    expect(await check()).toContainEqual(objection('interfaces', 'System.Read on that switch'));
    await expect(bootWith({ networkId: 'data' })).rejects.toMatchObject(permanentError('System.Read'));
    expect(stub.vms()).toEqual([]);
  });

  test('hears of a port group that running VMs cannot be moved to', async () => {
    const { stub, driver, harness, job } = await startPlanning();
    stub.denied.push(['Network.Assign', stub.all('Network')[0]]);
    const ports = [{ group: 'g', nic: await harness.nic(job, 0, 'mgmt'), adds: 0, inPlace: true }];
    expect(await driver.checkPlan(job, { ...planOf(), ports })).toEqual([
      objection(undefined, 'Network.Assign'),
    ]);
  });

  test('counts the hosts that a strict anti-affinity needs', async () => {
    const { driver, job, check, boot } = await startPlanning();
    const placements = [{ ...named('apart'), type: 'anti_affinity' as const, strict: true, members: [] }];
    expect(await check({ placements }, { adds: 2 })).toEqual([]);
    expect(await check({ placements }, { adds: 3 })).toEqual([objection('placement', 'room for 2 more VMs')]);
    const [first, second] = [await boot({ host: 'esx-1' }), await boot({ host: 'esx-2' })];
    placements[0].members.push(first.handle, second.handle);
    expect(await check({ placements })).toEqual([objection('placement', 'no usable host')]);
    expect(await check({ placements }, { adds: 0, replaces: placements[0].members })).toEqual([]);
    await driver.checkVm(job, { ...first.build, ...named('vm'), host: undefined, placements }, first.handle);
  });

  test('is warned of what will not reach the guest', async () => {
    const { stub, check } = await startPlanning();
    const declared = ['hostname', 'ios-config-0002'].map((id) =>
      tag('property', tag('classId', 'com.cisco.csr1000v') + tag('id', id)),
    );
    stub.template.props['config.vAppConfig'] = { type: 'VmConfigInfo', xml: declared.join('') };
    const files = filledDay0({
      'ovfProperty:hostname': '$NICID_0_MAC_ADDRESS',
      'ovfProperty:ios-config-0001': '$NICID_0_GATEWAY',
    });
    expect(await check(files, {}, { ip_address: '192.0.2.7' })).toEqual([
      objection('config_data', 'The nearest one that it has is "com.cisco.csr1000v.ios-config-0002"', true),
      objection('interfaces', 'the address of nicid 0', true),
      objection('config_data', 'uses $NICID_0_GATEWAY', true),
    ]);
  });
});

test('a poll reads only the VMs that it asks about, and finds one that was registered again', async () => {
  const { stub, driver, job, boot } = await start();
  const ids: string[] = [];
  for (let count = 0; count < 6; count++) ids.push((await boot()).instance.id);
  const allUp = Object.fromEntries(ids.map((id) => [id, 'up']));
  await driver.powerStates(job.site, ids);
  stub.requests.length = 0;
  expect(await driver.powerStates(job.site, ids)).toEqual(allUp);
  const asked = stub.requests.map((call) =>
    children(at(call, 'specSet'), 'objectSet').map((each) => each.textContent),
  );
  expect(asked).toEqual([stub.vms().map(({ id }) => id)]);

  const [first, second] = stub.vms();
  stub.add('VirtualMachine', { ...first.props });
  stub.objects.delete(first.id);
  second.props['summary.config.instanceUuid'] = "somebody else's";
  expect(await driver.powerStates(job.site, ids)).toEqual({ ...allUp, [ids[1]]: 'gone' });
});
