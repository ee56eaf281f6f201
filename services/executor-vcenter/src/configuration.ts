import { type Job, VimError, type VmBuild } from '@refit/executor';
import type { Nic } from '@refit/messages';
import { CD_PATH, cdPathFor, insertChange, recordedCdPath, uploadCd } from './cdrom.ts';
import { customizationOf, customize } from './customization.ts';
import { addressGuestinfo, attemptCd, day0Of } from './day0.ts';
import { type Size, sizeOf } from './flavors.ts';
import type { Datacenter } from './inventory.ts';
import { manualMacChange, nicDeviceChanges, type WantedNic } from './nic-devices.ts';
import { nicDeviceOf } from './nics.ts';
import { ovfChanges } from './ovf-properties.ts';
import { PortGroups } from './port-groups.ts';
import type { SoapFields } from './soap/xml.ts';
import { runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import { DEVICES, getVm, option, type Vm } from './vms.ts';

// These extraConfig keys record what has been done to a clone. Each one's value is the VM's mark, not `true`, because a
// template made from one of Refit's VMs passes the keys on to its clones.
const CONFIGURED = 'refit.configured';
const PREPARED = 'refit.prepared';
export const CUSTOMIZED = 'refit.customized';

/** Gives a clone its size and its cards, unless it has them. */
export async function configureHardware(
  vcenter: Vcenter,
  job: Job,
  datacenter: Datacenter,
  build: VmBuild,
  clone: Vm,
): Promise<Vm> {
  let vm = clone;
  const reconfigure = async (spec: SoapFields): Promise<void> => {
    vm = await reconfigureVm(vcenter, job, build, vm, spec);
  };
  const groups = await PortGroups.of(vcenter, datacenter);
  const cards: WantedNic[] = [];
  for (const { spec, port } of build.nics)
    cards.push({ spec, group: await groups.for(spec, [vm.get('runtime.host').ref]), mac: port.mac_address });

  if (vm.options.get(CONFIGURED) !== build.mark) {
    const size = sizeOf(vcenter.connector, build.flavorId);
    const options = [
      ...addressGuestinfo(build.nics.map(({ port }) => port)),
      [CONFIGURED, build.mark] as const,
    ];
    if (day0Of(vcenter.connector, build.day0).cd) options.push([CD_PATH, cdPathFor(vm, build.mark)]);
    await reconfigure({
      annotation: `Managed by Refit for the deployment ${job.deployment.tenant}/${job.deployment.name}.`,
      ...(size && resizeSpec(vm, size)),
      deviceChange: nicDeviceChanges(vm.cards, cards),
      extraConfig: options.map(([key, value]) => option(key, value)),
    });
  }

  // vCenter may replace an address in its own range, unless that is marked as manual.
  const overridden = (): WantedNic[] =>
    cards.filter(({ spec, mac }) => mac && mac.toLowerCase() !== nicDeviceOf(vm, spec.nicid).mac);
  if (overridden().length > 0 && !vm.running)
    await reconfigure({
      deviceChange: overridden().map((card) => manualMacChange(nicDeviceOf(vm, card.spec.nicid), card)),
    });
  const [wrong] = overridden();
  if (wrong)
    throw new VimError(
      `vCenter gave nicid ${wrong.spec.nicid} of ${vm.label} the MAC address ${nicDeviceOf(vm, wrong.spec.nicid).mac} in place of ${wrong.mac}. Check that no other VM has that one.`,
    );
  return vm;
}

/** Gives a VM that has yet to start all that its guest will read. The day-0 text can hold the MAC addresses by now. */
export async function prepareGuest(
  vcenter: Vcenter,
  job: Job,
  datacenter: Datacenter,
  build: VmBuild,
  vm: Vm,
  nics: readonly Nic[],
): Promise<Vm> {
  if (vm.options.get(PREPARED) === build.mark) return vm;
  const customization = customizationOf(vcenter.connector, job, build, nics);
  const customized = customization !== undefined && (await customize(vcenter, job, vm, customization));
  if (!customized && build.day0.length === 0) return vm;

  const day0 = day0Of(vcenter.connector, await build.day0With(nics));
  const ovf = ovfChanges(vm.get('config.vAppConfig'), day0);
  const path = recordedCdPath(vm, build.mark) ?? cdPathFor(vm, build.mark);
  const warn = (reason: string): void => job.log.warn({ reason }, 'a VM gets no day-0 CD');
  const deviceChange = await attemptCd(vcenter.connector, warn, async () => {
    const image = day0.cd?.();
    if (!image) return undefined;
    const change = insertChange(vm.get(DEVICES), path, ovf.needsDrive);
    await uploadCd(vcenter, job, datacenter, path, image);
    return change;
  });
  const options = new Map(day0.guestinfo).set(PREPARED, build.mark);
  if (deviceChange) options.set(CD_PATH, path);
  if (customized) options.set(CUSTOMIZED, build.mark);
  const extraConfig = [...options].map(([key, value]) => option(key, value));
  return reconfigureVm(vcenter, job, build, vm, { deviceChange, extraConfig, ...ovf.spec });
}

async function reconfigureVm(
  vcenter: Vcenter,
  job: Job,
  build: VmBuild,
  vm: Vm,
  spec: SoapFields,
): Promise<Vm> {
  await runTask(vcenter, job, {
    method: 'ReconfigVM_Task',
    on: vm.ref,
    with: { spec },
    purpose: `configure ${vm.label}`,
  });
  return getVm(vcenter, job, build);
}

function resizeSpec(vm: Vm, { vcpus, memory_mb }: Size): SoapFields {
  const fillsSockets = vcpus % Number(vm.get('config.hardware.numCoresPerSocket').text) === 0;
  return { numCPUs: vcpus, numCoresPerSocket: fillsSockets ? undefined : 1, memoryMB: memory_mb };
}
