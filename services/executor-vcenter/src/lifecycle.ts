import { type Job, VimError, type VmBuild } from '@refit/executor';
import type { Handle, Instance, Nic } from '@refit/messages';
import { deleteCd, recordedCdPath } from './cdrom.ts';
import { checkVm } from './checks.ts';
import { cloneVm, findClone, runningCloneTasks } from './clones.ts';
import { CUSTOMIZED, configureHardware, prepareGuest } from './configuration.ts';
import { awaitCustomization } from './customization-outcome.ts';
import { computeOf } from './destination.ts';
import { hasHostConstraint, isPinned, settleOnHost } from './hosts.ts';
import { datacenterOf } from './inventory.ts';
import { nameOf } from './names.ts';
import { nicDeviceOf } from './nics.ts';
import { setPower } from './power.ts';
import { ignoreFault, SoapFault } from './soap/fault.ts';
import { awaitTask, runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import { findVm, getVm } from './vms.ts';

/** Clones, configures, customises and starts a VM. The VM itself shows which of these are done. */
export async function ensureVm(vcenter: Vcenter, job: Job, build: VmBuild): Promise<Instance> {
  const datacenter = await datacenterOf(vcenter, job.site);
  let vm = await findClone(vcenter, job, build);
  if (!vm) {
    // So that a bad request creates nothing.
    await checkVm(vcenter, job, build);
    vm = await cloneVm(vcenter, job, datacenter, build);
  }
  const startOn =
    !vm.running && hasHostConstraint(build)
      ? await settleOnHost(vcenter, job, await computeOf(vcenter, job, datacenter, build), build, vm)
      : undefined;
  if (startOn) vm = await getVm(vcenter, job, build);

  const configured = await configureHardware(vcenter, job, datacenter, build, vm);
  const nics = build.nics.map(
    ({ port }): Nic => ({ ...port, mac_address: nicDeviceOf(configured, port.nicid).mac }),
  );
  if (!configured.running) {
    const { ref, label } = await prepareGuest(vcenter, job, datacenter, build, configured, nics);
    await runTask(vcenter, job, {
      method: 'PowerOnVM_Task',
      on: ref,
      with: { host: startOn },
      purpose: `start ${label}`,
    });
  }
  // DRS may have chosen another host as the VM started.
  vm = await getVm(vcenter, job, build);
  const [host] = await vcenter.collector.read([vm.get('runtime.host').ref], ['name']);
  const hostname = host && nameOf(host);
  if (isPinned(build) && hostname !== build.host)
    throw new VimError(
      `vCenter started ${vm.label} on the host "${hostname}", not on "${build.host}". Check the cluster's rules, or make the placement's enforcement loose.`,
    );
  if (vm.options.get(CUSTOMIZED) === build.mark) await awaitCustomization(vcenter, job, vm, nics);
  return { id: vm.id, hostId: host?.ref.id, hostname, nics };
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
  const destroy = async (): Promise<void> => {
    await setPower(vcenter, job, vm, 'stop');
    // The image goes first, since only the VM records where it is.
    const cd = recordedCdPath(vm, handle.mark);
    if (cd) await deleteCd(vcenter, job, await datacenterOf(vcenter, job.site), cd);
    await runTask(vcenter, job, { method: 'Destroy_Task', on: vm.ref, purpose: `destroy ${vm.label}` });
  };
  await destroy().catch(ignoreFault('ManagedObjectNotFound'));
}
