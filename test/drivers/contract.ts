import { randomUUID } from 'node:crypto';
import { Interruption, type Job, VimError, type VmBuild } from '@refit/executor';
import type { PlacementSpec, VimType } from '@refit/messages';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { DriverHarness, freshMac, named, type Setup } from './harness.ts';

export type { Setup };

async function faultOf(call: Promise<unknown>) {
  const fault = await call.then(
    () => 'no fault',
    (thrown) => thrown,
  );
  expect(fault).toBeInstanceOf(VimError);
  return fault as VimError;
}

/**
 * What every driver must do. The VIM's type says which cases apply. They boot three VMs in all, and each can run by
 * itself. `timeoutMs` is for one case, and for the setup.
 */
export function driverContract(
  type: VimType,
  setup: () => Setup | Promise<Setup>,
  { timeoutMs = 60_000 } = {},
) {
  const hasPorts = type === 'OPENSTACK';
  const soon = { timeout: timeoutMs / 2, interval: 100 };

  describe(`the driver contract, on ${type}`, { timeout: timeoutMs }, () => {
    let harness: DriverHarness;
    let driver: DriverHarness['driver'];
    let job: Job;
    let networks: Setup['networks'];
    let standing: ReturnType<DriverHarness['boot']> | undefined;

    beforeAll(async () => {
      harness = new DriverHarness(await setup());
      ({ driver, networks } = harness.setup);
      job = harness.job();
    }, timeoutMs);

    afterAll(async () => {
      if (!harness) return;
      try {
        expect(await harness.clear()).toEqual([]);
      } finally {
        await driver.close();
        await harness.setup.teardown?.();
      }
    }, timeoutMs);

    /** The VM that most cases share, and leave as they found it. Its first interface has fixed addresses. */
    function sharedVm() {
      const boot = async () => {
        const fixed = { ip_address: harness.setup.freeAddresses[0], mac_address: freshMac() };
        return harness.boot(job, [
          await harness.nic(job, 0, networks[0], fixed),
          await harness.nic(job, 1, networks[1]),
        ]);
      };
      standing ??= boot();
      return standing;
    }

    const nicsOf = async (mark: string) => (await harness.owned(job, 'vm', mark))[0]?.nics;

    test('logs in, and names the project', async () => {
      const id = await driver.projectId(job.site);
      expect(id).toMatch(type === 'VMWARE_VSPHERE' ? /^SystemAdminTenantId$/ : /./);
    });

    test('finds by name and by id, and finds nothing under another name', async () => {
      const { image, flavor } = harness.setup;
      for (const [kind, name] of Object.entries({ image, flavor, network: networks[0] })) {
        if (name === undefined) continue;
        const id = await harness.idOf(job, kind, name);
        expect(await driver.find(job, { kind, name: id })).toEqual([id]);
        expect(await driver.find(job, { kind, name: `${name} missing (*&'<` })).toEqual([]);
      }
    });

    test('makes a VM with fixed addresses, and reads it back', async () => {
      const { specs, build, instance } = await sharedVm();
      const [{ ip_address, mac_address }] = specs;
      expect(instance.nics).toMatchObject([
        { nicid: 0, ip_address, mac_address },
        { nicid: 1, mac_address: expect.stringMatching(/^([0-9a-f]{2}:){5}[0-9a-f]{2}$/) },
      ]);
      expect(instance.nics.map(({ network }) => network)).toEqual(
        specs.map((spec) => (hasPorts ? spec.networkId : spec.network)),
      );
      for (const { port_id, subnet } of instance.nics)
        expect([port_id !== '', subnet !== '']).toEqual([hasPorts, hasPorts]);

      expect(await harness.owned(job, 'vm', build.mark)).toMatchObject([
        { id: instance.id, name: build.name },
      ]);
      const nics = await nicsOf(build.mark);
      expect(nics).toHaveLength(2);
      for (const { nicid, port_id, network } of instance.nics)
        expect(nics).toContainEqual(
          expect.objectContaining(hasPorts ? { port_id, network } : { nicid, network }),
        );
    });

    test('adopts a VM and its ports when asked for them again', async () => {
      const { specs, build, instance } = await sharedVm();
      const again = await harness.boot(job, specs, { mark: build.mark, name: build.name });
      expect(again.instance).toMatchObject({ id: instance.id, nics: instance.nics });
      expect(await harness.ids(job, 'vm', build.mark)).toEqual([instance.id]);
      for (const [index, { mark }] of specs.entries())
        expect(await harness.ids(job, 'port', mark)).toEqual(hasPorts ? [instance.nics[index].port_id] : []);
    });

    test("neither sees nor removes another owner's resources", async () => {
      const { specs, instance, handle } = await sharedVm();
      const before = await driver.inspect(job);
      const stranger = harness.job();
      expect(await driver.inspect(stranger)).toEqual([]);
      await driver.remove(stranger, 'vm', handle);
      await driver.remove(stranger, 'vm', handle, instance.id);
      await driver.remove(stranger, 'port', { ...specs[0], id: instance.nics[0].port_id || undefined });
      expect(await driver.inspect(job)).toEqual(expect.arrayContaining(before));
    });

    test('removes nothing but the id that it is given, and takes what never was as gone', async () => {
      const { instance, handle } = await sharedVm();
      await driver.remove(job, 'vm', handle, randomUUID());
      await driver.remove(job, 'vm', named('vm'));
      await driver.remove(job, 'placement', named('placement'));
      expect(await harness.ids(job, 'vm', handle.mark)).toEqual([instance.id]);
    });

    test('changes nothing once the lease has lapsed', async () => {
      const { instance, handle } = await sharedVm();
      const lapsed: Job = {
        ...job,
        assertHeld() {
          throw new Interruption('The lease has lapsed.');
        },
      };
      await expect(driver.power(lapsed, handle, 'stop')).rejects.toThrow(Interruption);
      await expect(driver.remove(lapsed, 'vm', handle)).rejects.toThrow(Interruption);
      await expect.poll(() => harness.powerOf(instance.id), soon).toBe('up');
    });

    test('says whether a VM could be made again, and changes nothing', async () => {
      const { build, handle, instance } = await sharedVm();
      const readOnly: Job = {
        ...job,
        assertHeld: () => expect.unreachable('a check tried to change the VIM'),
      };
      const check = (more: Partial<VmBuild>) =>
        driver.checkVm(readOnly, { ...build, ...named('vm'), ...more }, handle);
      await check({});

      const missing = `missing-${randomUUID()}`;
      const [{ spec, port }] = build.nics;
      const astray = { ...spec, ...named('port'), network: missing, networkId: missing };
      for (const more of [{ imageId: missing }, { nics: [{ spec: astray, port }] }])
        expect(await faultOf(check(more))).toMatchObject({
          transient: false,
          message: expect.stringContaining(missing),
        });
      if (hasPorts)
        for (const more of [{ flavorId: missing }, { placementId: randomUUID() }]) await faultOf(check(more));
      expect(await harness.ids(job, 'vm', handle.mark)).toEqual([instance.id]);
    });

    test('stops, starts and reboots, whatever state the VM is in', async () => {
      const { instance, handle } = await sharedVm();
      await expect.poll(() => harness.powerOf(instance.id), soon).toBe('up');
      for (const action of ['stop', 'stop', 'start', 'start', 'reboot', 'stop', 'reboot'] as const) {
        await driver.power(job, handle, action);
        await expect.poll(() => harness.powerOf(instance.id), soon).toBe(action === 'stop' ? 'down' : 'up');
      }
    });

    test('places VMs, and rebuilds one with the addresses that it had', async () => {
      const first = await sharedVm();
      const policy: PlacementSpec = { ...named('apart'), type: 'anti_affinity', strict: false, members: [] };
      const joinsAtBoot = hasPorts ? { placementId: await driver.ensurePlacement(job, policy) } : {};
      const second = await harness.boot(job, [await harness.nic(job, 0, networks[1])], joinsAtBoot);

      const placement = { ...policy, members: [first.handle, second.handle] };
      const id = await driver.ensurePlacement(job, placement);
      expect(id).toEqual(joinsAtBoot.placementId ?? expect.any(String));
      expect(await driver.ensurePlacement(job, placement)).toBe(id);
      await driver.remove(harness.job(), 'placement', { ...policy, id });
      expect(await harness.ids(job, 'placement')).toEqual([id]);
      for (const _ of ['once', 'again']) await driver.remove(job, 'placement', { ...policy, id });
      expect(await harness.ids(job, 'placement')).toEqual([]);

      // With no id, as after a creation whose outcome was lost.
      await driver.remove(job, 'vm', { ...second.handle, id: undefined });
      await driver.remove(job, 'vm', second.handle);
      expect(await harness.ids(job, 'vm')).toEqual([first.instance.id]);
      await expect
        .poll(() => driver.powerStates(job.site, [first.instance.id, second.instance.id]), soon)
        .toEqual({ [first.instance.id]: 'up', [second.instance.id]: 'gone' });
      await faultOf(driver.power(job, second.handle, 'start'));

      const [previous] = second.instance.nics;
      expect(await harness.ids(job, 'port', second.specs[0].mark)).toEqual(
        hasPorts ? [previous.port_id] : [],
      );
      const rebuilt = await harness.boot(job, [{ ...second.specs[0], previous }], {
        name: second.build.name,
      });
      expect(rebuilt.instance.id).not.toBe(second.instance.id);
      expect(rebuilt.instance.nics).toEqual([previous]);
      await driver.remove(job, 'vm', rebuilt.handle, rebuilt.instance.id);
      expect(await harness.ids(job, 'vm')).toEqual([first.instance.id]);
    });

    if (type === 'VMWARE_VSPHERE') {
      test('moves an interface to another network and back, with its MAC address', async () => {
        const { specs, instance, handle } = await sharedVm();
        let previous = instance.nics[1];
        for (const network of [networks[2], networks[2], networks[1]]) {
          const spec = await harness.nic(job, 1, network, { mark: specs[1].mark, previous });
          previous = await driver.moveNic(job, handle, spec);
          expect(previous).toMatchObject({ nicid: 1, network, mac_address: instance.nics[1].mac_address });
          expect(await nicsOf(handle.mark)).toMatchObject([
            { nicid: 0, network: networks[0] },
            { nicid: 1, network },
          ]);
        }
      });
    }

    if (!hasPorts) return;

    test('attaches and detaches a port, which outlives that', async () => {
      const { instance, handle } = await sharedVm();
      const spec = await harness.nic(job, 2, networks[2]);
      const port = await driver.ensurePort(job, spec);
      const portHandle = { mark: spec.mark, name: spec.name, id: port.port_id };
      const attached = async () => (await nicsOf(handle.mark)).map(({ port_id }) => port_id).sort();
      const own = instance.nics.map(({ port_id }) => port_id).sort();

      for (const _ of ['once', 'again']) await driver.attachPort(job, handle, port);
      expect(await attached()).toEqual([...own, port.port_id].sort());
      for (const _ of ['once', 'again']) await driver.detachPort(job, handle, portHandle);
      expect(await attached()).toEqual(own);
      await driver.detachPort(job, { ...named('vm'), id: randomUUID() }, portHandle);
      expect(await harness.ids(job, 'port', spec.mark)).toEqual([port.port_id]);

      for (const _ of ['once', 'again']) await driver.remove(job, 'port', portHandle);
      await driver.detachPort(job, handle, portHandle);
      expect(await harness.ids(job, 'port', spec.mark)).toEqual([]);
    });

    test('changes an attached port in place, and back', async () => {
      const { specs, instance, handle } = await sharedVm();
      const previous = instance.nics[1];
      const spec = { ...specs[1], previous };
      const paired = {
        ...spec,
        name: 'paired',
        allowed_address_pairs: { address: [{ ip_address: '198.51.100.9' }] },
      };
      for (const wanted of [paired, paired, { ...spec, port_security_enabled: false }, spec]) {
        expect(await driver.updatePort(job, wanted)).toEqual(previous);
        expect(await harness.owned(job, 'port', spec.mark)).toMatchObject([
          { id: previous.port_id, name: wanted.name },
        ]);
      }
      expect(await nicsOf(handle.mark)).toContainEqual(
        expect.objectContaining({ port_id: previous.port_id }),
      );
      await faultOf(driver.updatePort(harness.job(), paired));
    });

    test('waits for an address that is in use, and takes it once it is free', async () => {
      const ip_address = harness.setup.freeAddresses[1];
      const other = harness.job();
      const held = await harness.nic(other, 0, networks[0], { ip_address });
      await driver.ensurePort(other, held);
      const wanted = await harness.nic(job, 0, networks[0], { ip_address });

      const fault = await faultOf(driver.ensurePort(job, wanted));
      expect(fault).toMatchObject({ transient: true, message: expect.stringContaining(ip_address) });
      expect(await harness.ids(job, 'port', wanted.mark)).toEqual([]);
      await driver.remove(other, 'port', held);
      expect(await driver.ensurePort(job, wanted)).toMatchObject({ ip_address });
    });

    test('makes a lost port again with the addresses that it had', async () => {
      const spec = await harness.nic(job, 0, networks[2]);
      const previous = await driver.ensurePort(job, spec);
      await driver.remove(job, 'port', spec, previous.port_id);
      const again = await driver.ensurePort(job, { ...spec, previous });
      expect(again.port_id).not.toBe(previous.port_id);
      expect(again).toEqual({ ...previous, port_id: again.port_id });
    });

    test('makes a network and a subnet once, and deletes them only when no port is left', async () => {
      const network = { ...named('network'), adminState: true };
      const networkId = await driver.ensureNetwork(job, network);
      const subnet = {
        ...named('subnet'),
        networkId,
        cidr: '192.0.2.0/24',
        dhcp: false,
        gateway: '192.0.2.1',
      };
      const subnetId = await driver.ensureSubnet(job, subnet);
      expect(await driver.ensureNetwork(job, network)).toBe(networkId);
      expect(await driver.ensureSubnet(job, subnet)).toBe(subnetId);
      expect(await driver.find(job, { kind: 'network', name: network.name })).toEqual([networkId]);
      const overlap = driver.ensureSubnet(job, { ...subnet, ...named('subnet'), cidr: '192.0.2.0/25' });
      expect(await faultOf(overlap)).toMatchObject({ transient: false });

      const other = harness.job();
      const spec = await harness.nic(other, 0, network.name, { networkId });
      const outside = driver.ensurePort(other, { ...spec, ip_address: '198.51.100.7' });
      expect(await faultOf(outside)).toMatchObject({ transient: false });
      const port = await driver.ensurePort(other, spec);
      expect(port).toMatchObject({
        network: networkId,
        subnet: subnetId,
        ip_address: expect.stringMatching(/^192\.0\.2\./),
        netmask: '255.255.255.0',
        gateway: '192.0.2.1',
      });

      const made = [
        ['subnet', { ...subnet, id: subnetId }],
        ['network', { ...network, id: networkId }],
      ] as const;
      for (const [kind, handle] of made) {
        const fault = await faultOf(driver.remove(job, kind, handle));
        expect(fault).toMatchObject({ transient: true, message: expect.stringContaining(port.port_id) });
      }
      await driver.remove(other, 'port', spec);
      for (const [kind, handle] of made) {
        await driver.remove(other, kind, handle);
        expect(await harness.owned(job, kind)).toMatchObject([
          { id: handle.id, mark: handle.mark, name: handle.name },
        ]);
        for (const _ of ['once', 'again']) await driver.remove(job, kind, handle);
        expect(await harness.ids(job, kind)).toEqual([]);
      }
    });
  });
}
