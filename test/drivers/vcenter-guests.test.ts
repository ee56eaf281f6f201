import { Interruption } from '@refit/executor';
import { describe, expect, test } from 'vitest';
import { readCd } from '../support/cd.ts';
import { named } from './harness.ts';
import { crashingAfter, day0, withoutWaiting } from './vcenter-helpers.ts';
import { at, children, textAt } from './vcenter-reader.ts';
import { StubFault, type VcenterStub } from './vcenter-stub.ts';
import { permanentError, start, transientError } from './vcenter-stub-fixture.ts';
import { controller, device, devicesOf, tag } from './vcenter-stub-inventory.ts';
import { filledDay0 } from './vmware-builds.ts';

const lastSpec = (stub: VcenterStub) => at(stub.sent('ReconfigVM_Task').at(-1), 'spec');
const optionsIn = (stub: VcenterStub) =>
  Object.fromEntries(
    children(lastSpec(stub), 'extraConfig').map((each) => [textAt(each, 'key'), textAt(each, 'value')]),
  );
const CONFIG = { day0: day0({ 'iosxe_config.txt': 'hostname edge' }) };

describe('day-0 files', () => {
  test('are on a CD as the guest boots, with the MAC address that vCenter chose, and go with the VM', async () => {
    const { stub, driver, job, bootWith } = await start();
    stub.datacenter.props.parent = stub.add('Folder', { name: 'R&D %2f' }, stub.root);
    const files = filledDay0({
      'day0-config': '$NICID_0_MAC_ADDRESS',
      '/etc/a b': '1',
      'guestinfo.role': 'edge',
    });
    const { instance, handle } = await bootWith({}, { name: 'edge #1?', ...files });
    const [cd, ...others] = stub.cdsAtBoot.get(stub.vms()[0]);
    expect((await readCd(cd)).files).toEqual({ 'day0-config': instance.nics[0].mac_address, 'etc/a b': '1' });
    expect(others).toEqual([]);
    expect([...stub.files.keys()]).toEqual([`[fast] edge #1?/refit-day0-${handle.mark}.iso`]);

    // A storage migration moves the VM's files, but not the image.
    stub.vms()[0].props['config.files.vmPathName'] = '[slow] edge/edge.vmx';
    await driver.remove(job, 'vm', handle);
    expect([stub.files.size, stub.vms()]).toEqual([0, []]);
  });

  test.each([
    ['auto', 1, 'hostname edge'],
    ['both', 1, 'hostname edge'],
    ['cdrom', 1, undefined],
    ['guestinfo', 0, 'hostname edge'],
  ])('go where day0_files: %s says', async (day0_files, images, guestinfo) => {
    const { stub, boot } = await start({ day0_files });
    await boot(CONFIG);
    expect([stub.files.size, optionsIn(stub)['guestinfo.iosxe_config.txt']]).toEqual([images, guestinfo]);
  });

  test('leave a guestinfo key to the entry that names it', async () => {
    const { stub, boot } = await start();
    await boot({ day0: day0({ role: 'file', 'guestinfo.role': 'key' }) });
    expect(optionsIn(stub)['guestinfo.role']).toBe('key');
  });

  test.each([0, 1, 2, 3, 4])(
    'arrive, or leave nothing behind, after a crash at change %i',
    async (changes) => {
      const { stub, driver, job, boot } = await start();
      const [finished, undone] = [1, 2].map(() => ({ ...named('vm'), ...CONFIG }));
      for (const vm of [finished, undone])
        await expect(boot(vm, crashingAfter(changes, job))).rejects.toThrow(Interruption);
      await boot(finished);
      await driver.remove(job, 'vm', undone);
      expect(stub.vms().map((vm) => stub.cdsAtBoot.get(vm))).toEqual([[...stub.files.values()]]);
      expect(stub.files.size).toBe(1);
    },
  );

  const drive = (key: number, controllerKey: number, unit: number, iso?: string) =>
    device(
      'VirtualCdrom',
      key,
      (iso ? tag('backing', tag('fileName', iso), 'VirtualCdromIsoBackingInfo') : '') +
        tag('controllerKey', `${controllerKey}`) +
        tag('unitNumber', `${unit}`),
    );
  const FULL = [
    controller(200),
    drive(3000, 200, 0, '[fast] boot.iso'),
    drive(3001, 200, 1, '[fast] more.iso'),
  ];

  test.each([
    [
      'the empty drive, not the one that it boots from',
      [...FULL, drive(3002, 201, 0)],
      '',
      ['edit', '201', '0'],
    ],
    [
      "the drive with an earlier VM's CD",
      [drive(3000, 200, 1, '[fast] a/refit-day0-1.iso')],
      '',
      ['edit', '200', '1'],
    ],
    [
      'a new drive, if the OVF environment needs the empty one',
      [controller(200), drive(3000, 200, 0)],
      'iso',
      ['add', '200', '1'],
    ],
    [
      'a new SATA drive, if IDE is full',
      [...FULL, controller(15000, 'VirtualAHCIController')],
      '',
      ['add', '15000', '0'],
    ],
  ])('go in %s', async (_, devices, transport, change) => {
    const { stub, boot } = await start();
    stub.template.props['config.hardware.device'] = devicesOf(devices);
    stub.template.props['config.vAppConfig'] = {
      type: 'VmConfigInfo',
      xml: tag('ovfEnvironmentTransport', transport),
    };
    await boot(CONFIG);
    const fields = ['operation', 'device.controllerKey', 'device.unitNumber'];
    expect(fields.map((path) => textAt(lastSpec(stub), `deviceChange.${path}`))).toEqual(change);
  });

  test('are refused before the clone if no drive can take them', async () => {
    const { stub, boot } = await start({ day0_files: 'both' });
    stub.template.props['config.hardware.device'] = devicesOf(FULL);
    await expect(boot(CONFIG)).rejects.toMatchObject(permanentError('Add a drive to the template'));
    expect(stub.vms()).toEqual([]);
  });

  test.each([
    [403, permanentError('Datastore.FileManagement')],
    [503, transientError('HTTP 503')],
  ])('keep the VM from starting if their upload gets a %i', async (status, fault) => {
    const { stub, boot } = await start(status === 403 ? { day0_files: 'both' } : {});
    stub.onRequest = (method) => (method === 'upload' ? status : undefined);
    await expect(boot(CONFIG)).rejects.toMatchObject(fault);
    expect(stub.sent('PowerOnVM_Task')).toEqual([]);
  });

  test.each<[string, (stub: VcenterStub) => unknown]>([
    ['no drive can take a CD', (stub) => (stub.template.props['config.hardware.device'] = devicesOf(FULL))],
    ['uploads are refused', (stub) => (stub.onRequest = (method) => (method === 'upload' ? 403 : undefined))],
    [
      'the user lacks the privilege',
      (stub) => stub.denied.push(['Datastore.FileManagement', stub.datastore]),
    ],
  ])('by default still reach guestinfo if %s', async (_, hinder) => {
    const { stub, boot } = await start();
    hinder(stub);
    await boot(CONFIG);
    expect(optionsIn(stub)['guestinfo.iosxe_config.txt']).toBe('hostname edge');
    expect(stub.sent('PowerOnVM_Task')).toHaveLength(1);
  });

  test('of another VM are left alone, and a locked image does not keep its VM', async () => {
    const { stub, driver, job, boot } = await start();
    const first = await boot(CONFIG);
    stub.template.props['config.extraConfig'] = stub.vms()[0].props['config.extraConfig'];
    await driver.remove(job, 'vm', (await boot()).handle);
    expect(stub.sent('DeleteDatastoreFile_Task')).toEqual([]);
    stub.failing.set('DeleteDatastoreFile_Task', new StubFault('CannotDeleteFile'));
    await driver.remove(job, 'vm', first.handle);
    expect(stub.vms()).toEqual([]);
  });
});

describe('user data', () => {
  test.each([
    ["goes in a cloud image's own property", 'user-data', {}, ['user-data'], ''],
    [
      'goes beside other properties, which keep the OVF environment on',
      'a',
      { 'ovfProperty:a': '1' },
      ['a', 'user-data'],
      '',
    ],
    ['turns off an OVF environment that would hide it', 'a', {}, [], 'true'],
  ])('%s', async (_, declared, more, ids, removed) => {
    const { stub, boot } = await start();
    const xml = tag('property', tag('key', '1') + tag('id', declared));
    stub.template.props['config.vAppConfig'] = { type: 'VmConfigInfo', xml };
    await boot({ day0: day0({ '--user-data': '#cloud-config', ...more }) });
    const properties = children(at(lastSpec(stub), 'vAppConfig'), 'property');
    expect(properties.map((each) => textAt(each, 'info.id'))).toEqual(ids);
    expect(textAt(properties.at(-1), 'info.value')).toBe(removed ? '' : btoa('#cloud-config'));
    expect(textAt(lastSpec(stub), 'vAppConfigRemoved')).toBe(removed);
    expect(optionsIn(stub)['guestinfo.userdata']).toBe(btoa('#cloud-config'));
  });
});

describe('guest customisation', () => {
  const FIXED = { ip_address: '192.0.2.7', netmask: '24' };

  test.each([
    ['auto', undefined, FIXED, {}, 1],
    ['auto', undefined, FIXED, CONFIG, 0],
    ['auto', undefined, {}, {}, 0],
    ['never', undefined, FIXED, {}, 0],
    ['always', undefined, {}, CONFIG, 1],
    ['always', 'Never', FIXED, {}, 0],
  ])(
    'follows the setting %s and the extension %s (%#)',
    async (guest_customization, extension, nic, more, count) => {
      const { stub, job, bootWith } = await start({ guest_customization, dns_servers: ['192.0.2.53'] });
      Object.assign(job.extensions, { VMWARE_VSPHERE_PARAMS: { GUEST_CUSTOMIZATION: extension } });
      await bootWith(nic, more);
      const sent = stub
        .sent('CustomizeVM_Task')
        .map((call) => textAt(call, 'spec.globalIPSettings.dnsServerList'));
      expect(sent).toEqual(Array(count).fill('192.0.2.53'));
    },
  );

  test('is waited for by every attempt, until the guest has plugged in its cards', async () => {
    const { stub, harness, job } = await start();
    stub.customizationEvent = undefined;
    const [vm, specs] = [named('vm'), [await harness.nic(job, 0, 'mgmt', FIXED)]];
    const attempt = () => harness.boot(withoutWaiting(job), specs, vm);
    for (const _ of ['first', 'second']) await expect(attempt()).rejects.toThrow('finish its customisation');
    stub.events.push({ type: 'CustomizationSucceeded', vm: stub.vms()[0], xml: '' });
    await expect(attempt()).rejects.toThrow('plug in its cards');
    stub.endCustomization(stub.vms()[0], 'CustomizationSucceeded');
    await attempt();
    expect(stub.sent('CustomizeVM_Task')).toHaveLength(1);
  });

  test("fails with vCenter's reason, and the cure", async () => {
    const { stub, bootWith } = await start();
    stub.customizationEvent = 'CustomizationNetworkSetupFailed';
    await expect(bootWith(FIXED)).rejects.toThrow(
      /NetworkSetupFailed.*log in the guest.*guest_customization/,
    );
    stub.customizationEvent = 'CustomizationSucceeded';
    await bootWith(FIXED);
  });

  test('that was asked for is not skipped', async () => {
    const { stub, job, boot } = await start({ guest_customization: 'always' });
    stub.failing.set('CustomizeVM_Task', new StubFault('UncustomizableGuest'));
    await expect(boot()).rejects.toMatchObject(permanentError('UncustomizableGuest'));
    Object.assign(job.extensions, { VMWARE_VSPHERE_PARAMS: { GUEST_CUSTOMIZATION: 'yes' } });
    await expect(boot()).rejects.toMatchObject(permanentError('Use one of: auto, always, never.'));
  });
});

describe('a fixed MAC address that vCenter overrides', () => {
  const mac_address = '00:50:56:8a:00:01';
  const override = (xml: string) => xml.replace(mac_address, '00:50:56:8b:00:02');

  test('is set again as a manual one', async () => {
    const { stub, bootWith } = await start();
    stub.onCard = (xml) => (xml.includes('assigned') ? override(xml) : xml);
    expect((await bootWith({ mac_address })).instance.nics).toMatchObject([{ mac_address }]);
  });

  test('keeps the VM from starting with another', async () => {
    const { stub, bootWith } = await start();
    stub.onCard = override;
    await expect(bootWith({ mac_address })).rejects.toMatchObject(
      permanentError(`in place of ${mac_address}`),
    );
    expect(stub.sent('PowerOnVM_Task')).toEqual([]);
  });
});
