import { randomUUID } from 'node:crypto';
import { Interruption, type VmBuild } from '@refit/executor';
import { describe, expect, test } from 'vitest';
import { readCd } from '../support/cd.ts';
import { DEFAULTS, type TemplateOptions } from '../vcd-server/options.ts';
import { EXTENSIONS, faultOf, vcdFixture, withoutWaiting } from './vcd-fixture.ts';
import { crashingAfter } from './vcenter-helpers.ts';
import { filledDay0, objection, planOf } from './vmware-builds.ts';

const CONFIG = filledDay0({ 'iosxe_config.txt': 'ip address $NICID_0_IP_ADDRESS $NICID_0_NETMASK' });
const [CATALOG] = DEFAULTS.catalogs;
const withTemplate = (more: Partial<TemplateOptions>) => ({
  catalogs: [{ ...CATALOG, templates: [{ ...CATALOG.templates[0], ...more }] }],
});

describe('day-0 files', () => {
  test('are on a CD as the guest boots, with its pool address, and go with the VM', async () => {
    const { server, driver, job, boot, refusals } = await vcdFixture();
    const vms = [await boot([{}], CONFIG), await boot([{}], CONFIG)];
    for (const [at, { cdAtBoot }] of server.vms().entries())
      expect((await readCd(cdAtBoot)).files).toEqual({
        'iosxe_config.txt': `ip address 192.0.2.10${at} 255.255.255.0`,
      });
    await driver.remove(job, 'vm', vms[0]);
    expect(server.inventory.media).toEqual([server.vms()[0].media]);

    // Somebody has deleted the vApp by hand.
    server.inventory.vapps.pop();
    await driver.remove(job, 'vm', vms[1]);
    expect([server.inventory.media, refusals().filter((code) => !/FORBIDDEN/.test(code))]).toEqual([[], []]);
  });

  test.each([1, 2, 3, 4])('arrive, or leave nothing behind, after a crash at change %i', async (changes) => {
    const { server, driver, job, build, anotherDriver } = await vcdFixture();
    const [finished, undone] = [await build([{}], CONFIG), await build([{}], CONFIG)];
    for (const vm of [finished, undone])
      await expect(driver.ensureVm(crashingAfter(changes, job), vm)).rejects.toThrow(Interruption);
    await anotherDriver().ensureVm(job, finished);
    await anotherDriver().remove(job, 'vm', undone);
    expect(server.vms().map(({ cdAtBoot }) => cdAtBoot)).toEqual(
      server.inventory.media.map(({ content }) => content),
    );
    expect(server.vms()).toMatchObject([{ state: 'on', cdAtBoot: expect.any(Buffer) }]);
  });

  test('are sent once by a step that is handed back at every wait', async () => {
    const { server, job, build, anotherDriver, operations, tasksEnded } = await vcdFixture();
    const vm = await build([{}], CONFIG);
    for (let waits = 0; waits < 4; waits++) {
      const release = server.tasks.hold();
      for (const _ of ['begins', 'waits'])
        await expect(anotherDriver().ensureVm(withoutWaiting(job), vm)).rejects.toThrow(Interruption);
      release();
      await tasksEnded();
    }
    await anotherDriver().ensureVm(withoutWaiting(job), vm);
    expect(operations()).toEqual(['vdcComposeVapp', 'vdcUploadMedia', 'vappInsertCdFloppy', 'vappDeploy']);
  });

  test('start over if they have changed since their upload began', async () => {
    const { server, driver, job, build } = await vcdFixture();
    const vm = await build([{}], CONFIG);
    await expect(driver.ensureVm(crashingAfter(2, job), vm)).rejects.toThrow(Interruption);
    await driver.ensureVm(job, { ...vm, ...filledDay0({ long: 'x'.repeat(5000) }) });
    expect(Object.keys((await readCd(server.vms()[0].cdAtBoot)).files)).toEqual(['long']);
    expect(server.inventory.media).toHaveLength(1);
  });

  test('in the drive of a copy stay, and do not keep the VM from being deleted', async () => {
    const { server, driver, job, boot } = await vcdFixture();
    const vm = await boot([{}], CONFIG);
    const { vms } = server.inventory.vapps[0];
    vms.push({ ...vms[0], id: randomUUID(), name: 'copy' });
    await driver.remove(job, 'vm', vm);
    expect(vms).toMatchObject([{ name: 'copy', media: server.inventory.media[0] }]);
  });

  test('that cannot be imported keep the VM from starting, and say why', async () => {
    const { server, driver, job, build } = await vcdFixture();
    const vm = await build([{}], CONFIG);
    server.tasks.failNext('vdcUploadMedia', 'The storage quota is used up.');
    expect((await faultOf(driver.ensureVm(job, vm))).message).toMatch(/quota is used up/);
    expect(server.vms()).toMatchObject([{ boots: [] }]);
    await driver.remove(job, 'vm', vm);
    expect(server.inventory).toMatchObject({ media: [], vapps: [] });
  });

  test("go in the connector's media_catalog", async () => {
    const catalogs = [
      { ...CATALOG, org: 'vendor' },
      { name: 'own', templates: [] },
    ];
    const { server, boot } = await vcdFixture({ catalogs }, { media_catalog: 'own' });
    await boot([{}], CONFIG);
    expect(server.inventory.media).toMatchObject([{ catalog: { name: 'own' } }]);
  });
});

test('properties hold the addresses that Cloud Director chose, and user data', async () => {
  const { server, boot } = await vcdFixture();
  const day0 = filledDay0({
    'ovfProperty:address': '$NICID_0_IP_ADDRESS $NICID_0_MAC_ADDRESS',
    '--user-data': '$NICID_0_GATEWAY',
  });
  const { nics } = await boot([{}], day0);
  expect(server.vms()[0].boots).toMatchObject([
    { 'net.address.1': `192.0.2.100 ${nics[0].mac_address}`, 'user-data': btoa('192.0.2.1') },
  ]);
});

describe('a card', () => {
  const mac_address = '00:1c:b3:09:85:15';

  test('has its fixed MAC address before the first boot, and keeps its pool address', async () => {
    const { server, boot, operations } = await vcdFixture();
    await boot([{ mac_address }, { network: 'data' }]);
    expect(server.vms()[0].nics).toMatchObject([
      { mac: mac_address, ip: '192.0.2.100' },
      { ip: '198.51.100.100' },
    ]);
    expect(operations()).toEqual(['vdcComposeVapp', 'vappUpdateVm', 'vappDeploy']);
  });

  test('that does not get its MAC address keeps the VM from starting', async () => {
    const { server, boot } = await vcdFixture();
    server.onNext(/PUT .*networkConnectionSection/, () => {
      server.onNext(
        /GET .*vm-/,
        () => void Object.assign(server.vms()[0].nics[0], { mac: '00:50:56:00:00:01' }),
      );
      return undefined;
    });
    expect((await faultOf(boot([{ mac_address }]))).message).toContain(`in place of ${mac_address}`);
    expect(server.vms()).toMatchObject([{ boots: [] }]);
  });

  test.each(['VMXNET3', 'E1000E'])(
    "is of the template's type, %s, unless it has a model",
    async (adapter) => {
      const { server, boot } = await vcdFixture(withTemplate({ adapter }));
      await boot([{}, {}, { model: 'e1000' }]);
      expect(server.vms()[0].nics.map((nic) => nic.adapter)).toEqual([adapter, adapter, 'E1000']);
    },
  );
});

test("a VM has its group's storage profile, else the connector's", async () => {
  const { server, boot } = await vcdFixture(
    { storageProfiles: ['standard', 'fast', 'safe'] },
    { storage_profile: 'fast' },
  );
  await boot();
  await boot([{}], { datastore: 'safe' });
  expect(server.vms().map(({ storageProfile }) => storageProfile.name)).toEqual(['fast', 'safe']);
});

test.each([
  ['auto', false, 'false', /^router$/],
  ['auto', true, 'true', /^edge-rou-\w{6}$/],
  ['always', false, 'true', /^edge-rou-\w{6}$/],
  ['never', true, 'false', /./],
])(
  'guest customisation is %s, on a template that has it %s',
  async (GUEST_CUSTOMIZATION, customized, Enabled, name) => {
    const { server, driver, job, build } = await vcdFixture(withTemplate({ customized }));
    const extensions = { VMWARE_VCD_PARAMS: { ...EXTENSIONS.VMWARE_VCD_PARAMS, GUEST_CUSTOMIZATION } };
    await driver.ensureVm({ ...job, extensions }, await build([{}], { name: 'edge_router_0_1234' }));
    expect(server.vms()[0].customization).toEqual({
      Enabled,
      AdminPasswordAuto: 'true',
      ComputerName: expect.stringMatching(name),
    });
  },
);

describe('a plan', () => {
  async function startPlanning(...settings: Parameters<typeof vcdFixture>) {
    const started = await vcdFixture(...settings);
    const { driver, job, build } = started;
    const check = async (
      more: Partial<VmBuild> = {},
      nics: object[] = [{ network: 'leased' }],
      placements = 0,
    ) => driver.checkPlan(crashingAfter(0, job), { ...planOf(await build(nics, more)), placements });
    return { ...started, check };
  }

  test('hears of all that is wrong at once, and of nothing else', async () => {
    expect(await (await startPlanning()).check(CONFIG, [{}], 1)).toEqual([]);
    const catalogs = [{ ...withTemplate({ cdDrive: false }).catalogs[0], org: 'vendor' }];
    const { check } = await startPlanning({ catalogs, affinityRules: false });
    expect(await check({ ...CONFIG, datastore: 'slow' }, [{ ip_address: '198.51.100.7' }], 1)).toEqual([
      objection('config_data', 'no CD-ROM drive'),
      objection('config_data', "connector's media_catalog"),
      objection('volumes', 'no storage profile named "slow"'),
      objection('interfaces', '198.51.100.7 is in no subnet of the network "mgmt"'),
      objection('config_data', '$NICID_0_NETMASK', true),
      { element: 'placement', reason: expect.stringContaining('Grant the right') },
    ]);
  });

  test("hears that the vApp's name is somebody else's", async () => {
    const { server, boot, check } = await startPlanning();
    await boot();
    expect(await check()).toEqual([]);
    server.inventory.vapps[0].description = '';
    expect(await check()).toEqual([objection(undefined, 'already has a vApp named')]);
  });

  test('is warned that other organisations could read its day-0 files', async () => {
    const { check } = await startPlanning({ catalogs: [{ ...CATALOG, published: true }] });
    expect(await check(CONFIG, [{}])).toEqual([objection('config_data', 'is published', true)]);
  });

  test('is warned of what will not reach the guest', async () => {
    const { check } = await startPlanning();
    const day0 = filledDay0({ 'ovfProperty:hostnmae': '$NICID_1_IP_ADDRESS $NICID_1_MAC_ADDRESS' });
    expect(await check(day0, [{}, { network: 'leased' }])).toEqual([
      objection('config_data', 'The nearest one that it has is "hostname"', true),
      objection('config_data', 'uses $NICID_1_IP_ADDRESS', true),
      objection('interfaces', 'the address of nicid 0', true),
    ]);
    expect(await (await startPlanning(withTemplate({ customized: true }))).check({}, [{}])).toEqual([]);
  });
});
