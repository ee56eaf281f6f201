import { describe, expect, test } from 'vitest';
import { crashingAfter, day0 } from './vcenter-helpers.ts';
import { at, children, textAt } from './vcenter-reader.ts';
import { StubFault, type VcenterStub } from './vcenter-stub.ts';
import { permanentError, start } from './vcenter-stub-fixture.ts';

describe('configuring a VM', () => {
  const specOf = (stub: VcenterStub, method = 'ReconfigVM_Task') => at(stub.sent(method).at(-1), 'spec');
  const DECLARED = {
    type: 'VmConfigInfo',
    xml: `<property><key>4</key><id>hostname</id></property>
      <property><key>7</key><classId>vami</classId><instanceId>a</instanceId><id>ip</id></property>
      <property><key>9</key><classId>vami</classId><instanceId>b</instanceId><id>ip</id></property>
      <ovfEnvironmentTransport>iso</ovfEnvironmentTransport>`,
  };

  test("edits the template's OVF properties by their keys, and adds the others", async () => {
    const { stub, boot } = await start();
    const entries = day0({
      'ovfProperty:hostname': 'edge',
      'ovfProperty:vami.ip.b': '1',
      'ovfProperty:new': '',
    });
    await boot({ day0: entries });
    expect(textAt(specOf(stub), 'vAppConfig.ovfEnvironmentTransport')).toBe('com.vmware.guestInfo');

    stub.template.props['config.vAppConfig'] = DECLARED;
    await boot({ day0: entries });
    const sent = children(at(specOf(stub), 'vAppConfig'));
    expect(
      sent.map((each) =>
        ['operation', 'info.key', 'info.id', 'info.value'].map((path) => textAt(each, path)),
      ),
    ).toEqual([
      ['edit', '4', 'hostname', 'edge'],
      ['edit', '9', 'ip', '1'],
      ['add', '10', 'new', ''],
    ]);
    await expect(boot({ day0: day0({ 'ovfProperty:ip': '1' }) })).rejects.toMatchObject(
      permanentError('vami.ip.a, vami.ip.b'),
    );
  });

  test('starts afresh from a template that was made from one of our VMs', async () => {
    const { stub, boot } = await start();
    await boot();
    stub.template.props['config.extraConfig'] = stub.vms()[0].props['config.extraConfig'];
    await boot();
    expect(stub.sent('ReconfigVM_Task')).toHaveLength(2);
  });

  test('keeps a refused value out of the message', async () => {
    const { stub, boot } = await start();
    stub.failing.set(
      'ReconfigVM_Task',
      new StubFault('InvalidPropertyValue', "Invalid value 'secret'", '<id>pin</id><value>secret</value>'),
    );
    await expect(boot({ name: 'edge' })).rejects.toThrow(
      /^vCenter could not configure the VM "edge": The OVF property "pin" does not take the value given. \(InvalidPropertyValue\)$/,
    );
  });

  test.each([
    [{ nicid: 10 }, {}, 'from 0 to 9'],
    [{ type: 'direct' as const }, {}, 'only virtual'],
    [{ networkId: 'deleted' }, {}, 'no port group "mgmt"'],
    [{}, { imageId: 'deleted' }, 'no longer has the template'],
    [{}, { flavorId: 'constructor' }, 'no flavor "constructor"'],
    [{}, { day0: day0({ 'guestinfo.a/b': '1', 'guestinfo.A_b': '2' }) }, 'guestinfo.A_b, which is taken'],
    [{}, { day0: day0({ '../a': '1' }) }, 'cannot go on a CD'],
    [{}, { day0: day0({ 'ovfProperty:key': '\0' }) }, 'no control characters'],
  ])('refuses bad input before it clones (%#)', async (nic, more, words) => {
    const { stub, bootWith } = await start({
      day0_files: 'both',
      flavors: { small: { vcpus: 1, memory_mb: 64 } },
    });
    await expect(bootWith(nic, more)).rejects.toMatchObject(permanentError(words));
    expect(stub.sent('CloneVM_Task')).toEqual([]);
  });

  test.each([
    [4, ''],
    [3, '1'],
  ])("keeps the template's cores per socket only if %i CPUs fill them", async (vcpus, cores) => {
    const { stub, boot } = await start({ flavors: { big: { vcpus, memory_mb: 64 } } });
    await boot({ flavorId: 'big' });
    expect(textAt(specOf(stub), 'numCoresPerSocket')).toBe(cores);
  });

  test('gives each card its own kind of address', async () => {
    const { stub, harness, job } = await start();
    const specs = [
      await harness.nic(job, 0, 'mgmt', {
        ip_address: '192.0.2.7',
        netmask: '/26',
        gateway: '192.0.2.1',
        model: 'virtio',
      }),
      await harness.nic(job, 1, 'data', { ip_address: '2001:db8::7', netmask: '64', gateway: '2001:db8::1' }),
      await harness.nic(job, 2, 'data'),
    ];
    const { instance } = await harness.boot(job, specs, { name: '_edge router_1' });
    const spec = specOf(stub, 'CustomizeVM_Task');
    const [v4, v6, dhcp] = children(spec, 'nicSettingMap');
    expect(textAt(spec, 'identity.hostName.name')).toBe('edge-router-1');
    expect(children(at(v4, 'adapter')).map(({ textContent }) => textContent)).toEqual([
      '192.0.2.7',
      '255.255.255.192',
      '192.0.2.1',
    ]);
    expect(textAt(v6, 'adapter.ipV6Spec.ip.subnetMask')).toBe('64');
    expect(dhcp.textContent).toBe(instance.nics[2].mac_address);
  });

  test('starts a guest that cannot be customised, and fails on any other fault', async () => {
    const { stub, bootWith } = await start();
    const fixed = { ip_address: '192.0.2.7', netmask: '24' };
    stub.failing.set('CustomizeVM_Task', new StubFault('UncustomizableGuest'));
    expect((await bootWith(fixed)).instance.nics).toMatchObject([fixed]);
    stub.failing.set('CustomizeVM_Task', new StubFault('NicSettingMismatch'));
    await expect(bootWith(fixed)).rejects.toMatchObject(permanentError('NicSettingMismatch'));
  });

  test("gives a redeployed VM its addresses again, and vCenter's own MAC as assigned", async () => {
    const { stub, driver, harness, job, bootWith } = await start();
    const [previous] = (await bootWith({ ip_address: '192.0.2.7', netmask: '24' })).instance.nics;
    expect((await bootWith({ previous })).instance.nics).toEqual([previous]);
    expect(textAt(stub.sent('ReconfigVM_Task').at(-2), 'spec.deviceChange.device.addressType')).toBe(
      'assigned',
    );
    expect(await driver.ensurePort(job, await harness.nic(job, 0, 'data', { previous }))).toMatchObject({
      ip_address: undefined,
      mac_address: previous.mac_address,
    });
  });
});

describe('moving an interface', () => {
  async function startMoving() {
    const started = await start();
    const { driver, harness, job, bootWith, stub } = started;
    const { handle, instance } = await bootWith({ ip_address: '192.0.2.7' });
    const [previous] = instance.nics;
    stub.requests.length = 0;
    const move = async (as = job, nicid = 0) =>
      driver.moveNic(as, handle, await harness.nic(job, nicid, 'data', { previous }));
    return { ...started, previous, move };
  }
  const unplug = (xml: string) => xml.replace('<connected>true', '<connected>false');

  test('sends the whole card back, keeps its addresses, and changes nothing when repeated', async () => {
    const { stub, job, previous, move } = await startMoving();
    expect(await move()).toEqual({ ...previous, network: 'data' });
    const card = at(stub.sent('ReconfigVM_Task')[0], 'spec.deviceChange.device');
    const paths = [
      'backing.port.switchUuid',
      'backing.port.portgroupKey',
      'slotInfo.pciSlotNumber',
      'wakeOnLanEnabled',
    ];
    expect(paths.map((path) => textAt(card, path))).toEqual(['50 2a', 'pg-1', '192', 'true']);
    expect(await move(crashingAfter(0, job))).toEqual({ ...previous, network: 'data' });
    await expect(move(job, 3)).rejects.toMatchObject(permanentError('no network card for nicid 3'));
  });

  test('plugs in a card that arrives unplugged', async () => {
    const { stub, move } = await startMoving();
    stub.onCard = (xml) => (stub.sent('ReconfigVM_Task').length === 1 ? unplug(xml) : xml);
    await move();
    expect(stub.sent('ReconfigVM_Task')).toHaveLength(2);
  });

  test.each([
    ['has not moved', (xml: string) => xml.replace('pg-1', 'pg-0')],
    ['is not connected', unplug],
    ['changed its MAC address', (xml: string) => xml.replace('00:50:56', '00:0c:29')],
  ])('fails although the task succeeded: "%s"', async (words, spoil) => {
    const { stub, move } = await startMoving();
    stub.onCard = spoil;
    await expect(move()).rejects.toMatchObject(permanentError(words));
  });
});
