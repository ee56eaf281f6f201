import type { Job, VmBuild } from '@refit/executor';
import type { Handle, Instance, Nic } from '@refit/messages';
import { cardChanges } from './cards.ts';
import { clonesUnderWay, ensureClone } from './clones.ts';
import { customizationOf } from './customization.ts';
import { day0Of, ovfChanges } from './day0.ts';
import { type Size, sizeOf } from './flavors.ts';
import { datacenterOf } from './inventory.ts';
import { nameOf } from './names.ts';
import { cardOf } from './nics.ts';
import { PortGroups } from './port-groups.ts';
import { switchPower } from './power.ts';
import { Fault, tolerate } from './soap/fault.ts';
import type { Fields } from './soap/xml.ts';
import { awaitTask, runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import { findVm, getVm, option, type Vm } from './vms.ts';

/** Set by the one task that configures a clone. It holds the mark, since a template may be made from one of our VMs. */
const CONFIGURED = 'refit.configured';

/** Clones, configures, customises and starts a VM. The VM itself shows which of these are done. */
export async function ensureVm(vcenter: Vcenter, job: Job, build: VmBuild): Promise<Instance> {
  // Whatever can be refused is worked out before anything is made.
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
      ...(size && resizing(vm, size)),
      deviceChange: cardChanges(vm.cards, cards),
      extraConfig: [...day0.guestinfo]
        .map(([key, value]) => option(key, value))
        .concat(option(CONFIGURED, build.mark)),
      vAppConfig: ovfChanges(vm.get('config.vAppConfig'), day0),
    };
    await runTask(vcenter, job, {
      method: 'ReconfigVM_Task',
      on: vm.ref,
      with: { spec },
      doing: `configure ${vm.label}`,
    });
    vm = await getVm(vcenter, job, build);
  }
  const nics = build.nics.map(({ port }): Nic => ({ ...port, mac_address: cardOf(vm, port.nicid).mac }));
  if (!vm.running) {
    await customize(vcenter, job, vm, customizationOf(build.name, nics));
    await switchPower(vcenter, job, vm, 'start');
    // DRS may choose another host as the VM starts.
    vm = await getVm(vcenter, job, build);
  }
  const [host] = await vcenter.collector.read([vm.get('runtime.host').ref], ['name']);
  return { id: vm.id, hostId: host?.ref.id, hostname: host && nameOf(host), nics };
}

export async function removeVm(vcenter: Vcenter, job: Job, handle: Handle, onlyId?: string): Promise<void> {
  // With no id, its creation never finished, and a clone that is still running would leave a VM behind.
  for (const task of handle.id === undefined ? await clonesUnderWay(vcenter, job, handle.name) : []) {
    await awaitTask(vcenter, job, task, `finish cloning the VM "${handle.name}"`).catch((thrown) => {
      if (!(thrown instanceof Fault) || thrown.transient) throw thrown;
    });
  }
  const vm = await findVm(vcenter, job, handle);
  if (!vm || (onlyId ?? vm.id) !== vm.id) return;
  await switchPower(vcenter, job, vm, 'stop')
    .then(() => runTask(vcenter, job, { method: 'Destroy_Task', on: vm.ref, doing: `destroy ${vm.label}` }))
    .catch(tolerate('ManagedObjectNotFound'));
}

function resizing(vm: Vm, { vcpus, memory_mb }: Size): Fields {
  const fillsSockets = vcpus % Number(vm.get('config.hardware.numCoresPerSocket').text) === 0;
  return { numCPUs: vcpus, numCoresPerSocket: fillsSockets ? undefined : 1, memoryMB: memory_mb };
}

async function customize(vcenter: Vcenter, job: Job, vm: Vm, spec: Fields | undefined): Promise<void> {
  if (!spec || vm.get('config.tools.pendingCustomization').text) return;
  try {
    await runTask(vcenter, job, {
      method: 'CustomizeVM_Task',
      on: vm.ref,
      with: { spec },
      doing: `customise ${vm.label}`,
    });
  } catch (thrown) {
    // Most network appliances are such guests, and take their addresses from day-0 data.
    tolerate('UncustomizableGuest')(thrown);
    job.log.warn({ vm: vm.id }, 'vCenter cannot customise this guest, so it has to set its own addresses');
  }
}
