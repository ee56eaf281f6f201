import type { Job, VmBuild } from '@refit/executor';
import type { Handle, Instance, Nic } from '@refit/messages';
import { cloneLocation } from './clone-location.ts';
import { ensureClone, readTemplate, runningCloneTasks } from './clones.ts';
import { customizationOf } from './customization.ts';
import { day0Of, ovfChanges } from './day0.ts';
import { type Size, sizeOf } from './flavors.ts';
import { datacenterOf } from './inventory.ts';
import { nameOf } from './names.ts';
import { checkNicSpec, nicDeviceChanges } from './nic-devices.ts';
import { nicDeviceOf } from './nics.ts';
import { PortGroups } from './port-groups.ts';
import { setPower } from './power.ts';
import { ignoreFault, SoapFault } from './soap/fault.ts';
import type { SoapFields } from './soap/xml.ts';
import { awaitTask, runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import { findVm, getVm, option, type Vm } from './vms.ts';

/**
 * An extraConfig key, set by the task that configures a clone. Its value is the VM's mark, not `true`, because a
 * template made from one of Refit's VMs passes the key on to its clones.
 */
const CONFIGURED = 'refit.configured';

/** Clones, configures, customises and starts a VM. The VM itself shows which of these are done. */
export async function ensureVm(vcenter: Vcenter, job: Job, build: VmBuild): Promise<Instance> {
  // Everything that can fail validation is computed first, so that a bad request creates nothing.
  const day0 = day0Of(build);
  const size = sizeOf(vcenter.connector, build.flavorId);
  const datacenter = await datacenterOf(vcenter, job.site);
  const groups = await PortGroups.of(vcenter, datacenter);
  const cards = build.nics.map(({ spec, port }) => ({
    spec,
    group: groups.for(spec),
    mac: port.mac_address,
  }));

  let vm = await ensureClone(vcenter, job, datacenter, build);
  if (vm.options.get(CONFIGURED) !== build.mark) {
    const spec = {
      annotation: `Managed by Refit for the deployment ${job.deployment.tenant}/${job.deployment.name}.`,
      ...(size && resizeSpec(vm, size)),
      deviceChange: nicDeviceChanges(vm.cards, cards),
      extraConfig: [...day0.guestinfo]
        .map(([key, value]) => option(key, value))
        .concat(option(CONFIGURED, build.mark)),
      vAppConfig: ovfChanges(vm.get('config.vAppConfig'), day0),
    };
    await runTask(vcenter, job, {
      method: 'ReconfigVM_Task',
      on: vm.ref,
      with: { spec },
      purpose: `configure ${vm.label}`,
    });
    vm = await getVm(vcenter, job, build);
  }
  const nics = build.nics.map(({ port }): Nic => ({ ...port, mac_address: nicDeviceOf(vm, port.nicid).mac }));
  if (!vm.running) {
    await customize(vcenter, job, vm, customizationOf(build.name, nics));
    await setPower(vcenter, job, vm, 'start');
    // DRS may choose another host as the VM starts.
    vm = await getVm(vcenter, job, build);
  }
  const [host] = await vcenter.collector.read([vm.get('runtime.host').ref], ['name']);
  return { id: vm.id, hostId: host?.ref.id, hostname: host && nameOf(host), nics };
}

/** Looks up and works out all that `ensureVm` needs, and changes nothing. */
export async function checkVm(vcenter: Vcenter, job: Job, build: VmBuild): Promise<void> {
  sizeOf(vcenter.connector, build.flavorId);
  ovfChanges((await readTemplate(vcenter, build)).get('config.vAppConfig'), day0Of(build));
  customizationOf(
    build.name,
    build.nics.map(({ port }) => port),
  );
  const datacenter = await datacenterOf(vcenter, job.site);
  const groups = await PortGroups.of(vcenter, datacenter);
  for (const { spec } of build.nics) {
    checkNicSpec(spec);
    groups.for(spec);
  }
  await cloneLocation(vcenter, datacenter, build);
}

export async function removeVm(vcenter: Vcenter, job: Job, handle: Handle, onlyId?: string): Promise<void> {
  // With no id, its creation never finished, and a clone that is still running would leave a VM behind.
  for (const task of handle.id === undefined ? await runningCloneTasks(vcenter, job, handle.name) : []) {
    await awaitTask(vcenter, job, task, `finish cloning the VM "${handle.name}"`).catch((thrown) => {
      if (!(thrown instanceof SoapFault) || thrown.transient) throw thrown;
    });
  }
  const vm = await findVm(vcenter, job, handle);
  if (!vm || (onlyId ?? vm.id) !== vm.id) return;
  await setPower(vcenter, job, vm, 'stop')
    .then(() => runTask(vcenter, job, { method: 'Destroy_Task', on: vm.ref, purpose: `destroy ${vm.label}` }))
    .catch(ignoreFault('ManagedObjectNotFound'));
}

function resizeSpec(vm: Vm, { vcpus, memory_mb }: Size): SoapFields {
  const fillsSockets = vcpus % Number(vm.get('config.hardware.numCoresPerSocket').text) === 0;
  return { numCPUs: vcpus, numCoresPerSocket: fillsSockets ? undefined : 1, memoryMB: memory_mb };
}

async function customize(vcenter: Vcenter, job: Job, vm: Vm, spec: SoapFields | undefined): Promise<void> {
  if (!spec || vm.get('config.tools.pendingCustomization').text) return;
  try {
    await runTask(vcenter, job, {
      method: 'CustomizeVM_Task',
      on: vm.ref,
      with: { spec },
      purpose: `customise ${vm.label}`,
    });
  } catch (thrown) {
    // Most network appliances are such guests, and take their addresses from day-0 data.
    ignoreFault('UncustomizableGuest')(thrown);
    job.log.warn({ vm: vm.id }, 'vCenter cannot customise this guest, so it has to set its own addresses');
  }
}
