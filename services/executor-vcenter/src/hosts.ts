import { type Job, VimError, type VmBuild } from '@refit/executor';
import type { Handle } from '@refit/messages';
import { drsOf, reconfigureCluster } from './clusters.ts';
import type { Compute } from './destination.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import type { MoRef } from './soap/xml.ts';
import { runTask, waitForEarlierTasks } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import { searchVm, type Vm, vmId } from './vms.ts';

const MEMORY = 'summary.hardware.memorySize';
const MEMORY_USED_MB = 'summary.quickStats.overallMemoryUsage';

/** The members that exist, each with its `runtime.host`. */
export async function readMembers(
  vcenter: Vcenter,
  job: Job,
  members: readonly Handle[],
): Promise<ManagedObject[]> {
  const refs: MoRef[] = [];
  for (const { mark } of members) {
    const ref = await searchVm(vcenter, vmId(job.owner, mark));
    if (ref) refs.push(ref);
  }
  return vcenter.collector.read(refs, ['runtime.host', 'runtime.connectionState']);
}

/** Whether it matters which host of its cluster the VM gets. */
export function hasHostConstraint({ host, mark, placements = [] }: VmBuild): boolean {
  return host !== undefined || placements.some(({ members }) => members.some((each) => each.mark !== mark));
}

/** The hosts that can take the VM, with its files on one of these datastores, and keep its strict policies. Never none. */
export async function allowedHosts(
  vcenter: Vcenter,
  job: Job,
  compute: Compute,
  datastores: readonly MoRef[],
  { name, mark, placements = [] }: VmBuild,
): Promise<ManagedObject[]> {
  let hosts = compute.hosts.filter(
    (host) =>
      host.get('runtime.connectionState').text === 'connected' &&
      !host.get('runtime.inMaintenanceMode').flag &&
      host.get('datastore').refs.some(({ id }) => datastores.some((each) => each.id === id)),
  );
  if (hosts.length === 0)
    throw new VimError(
      `${compute.label} has no host that is connected, out of maintenance and able to reach the datastore of the VM "${name}".`,
      { transient: true },
    );
  for (const { type, members, name: policy } of placements) {
    const others = await readMembers(
      vcenter,
      job,
      members.filter((each) => each.mark !== mark),
    );
    // A VM on a host that is down is no reason to keep another from running.
    const taken = others
      .filter((vm) => vm.get('runtime.connectionState').text === 'connected')
      .map((vm) => vm.get('runtime.host').text);
    if (taken.length > 0) hosts = hosts.filter(({ ref }) => taken.includes(ref.id) === (type === 'affinity'));
    if (hosts.length === 0)
      throw new VimError(
        `${compute.label} has no usable host on which the VM "${name}" would keep the strict placement "${policy}". ${type === 'affinity' ? 'Give its groups the same zone and datastore' : 'Add a host, use fewer VMs'}, or make its enforcement loose.`,
      );
  }
  return hosts;
}

/** Undefined if the choice is left to DRS. */
export async function chooseHost(
  vcenter: Vcenter,
  job: Job,
  compute: Compute,
  datastore: MoRef,
  vm: VmBuild,
): Promise<MoRef | undefined> {
  const constrained = hasHostConstraint(vm);
  if (!constrained && (await drsOf(vcenter, compute.cluster.ref)).enabled) return undefined;
  const hosts = (await allowedHosts(vcenter, job, compute, [datastore], vm)).map(({ ref }) => ref);
  // Going by the mark, a UUID, spreads VMs that are cloned at the same time, which would all see one host as the emptiest.
  return constrained
    ? emptiest(vcenter, hosts)
    : hosts[Number.parseInt(vm.mark.slice(-8), 16) % hosts.length];
}

/**
 * Gives the host on which to start a VM that has a constraint. The VM is moved there first if need be, since hosts and
 * other members can change while it is being cloned.
 */
export async function settleOnHost(
  vcenter: Vcenter,
  job: Job,
  compute: Compute,
  build: VmBuild,
  vm: Vm,
): Promise<MoRef | undefined> {
  const allowed = (await allowedHosts(vcenter, job, compute, vm.get('datastore').refs, build)).map(
    ({ ref }) => ref,
  );
  const present = allowed.find(({ id }) => id === vm.get('runtime.host').text);
  const host = present ?? (await emptiest(vcenter, allowed));
  if (!present)
    await runTask(vcenter, job, {
      method: 'RelocateVM_Task',
      on: vm.ref,
      with: { spec: { pool: compute.pool, host } },
      purpose: `move ${vm.label} to a host that its placement allows`,
    });
  if (isPinned(build)) await exemptFromDrs(vcenter, job, compute.cluster.ref, vm);
  return host;
}

export function isPinned({ host, looseHost }: VmBuild): boolean {
  return host !== undefined && !looseHost;
}

/** The override goes with the VM. */
async function exemptFromDrs(vcenter: Vcenter, job: Job, cluster: MoRef, vm: Vm): Promise<void> {
  await waitForEarlierTasks(vcenter, job, [cluster], 'a cluster');
  const { enabled, overridden } = await drsOf(vcenter, cluster);
  const override = overridden.get(vm.ref.id);
  if (!enabled || override?.enabled === false) return;
  const drsVmConfigSpec = { operation: override ? 'edit' : 'add', info: { key: vm.ref, enabled: false } };
  await reconfigureCluster(vcenter, job, cluster, { drsVmConfigSpec }, `keep DRS from moving ${vm.label}`);
}

async function emptiest({ collector }: Vcenter, refs: readonly MoRef[]): Promise<MoRef | undefined> {
  if (refs.length === 1) return refs[0];
  const freeMb = (host: ManagedObject): number =>
    Number(host.get(MEMORY).text) / 2 ** 20 - Number(host.get(MEMORY_USED_MB).text);
  const hosts = await collector.read(refs, [MEMORY, MEMORY_USED_MB]);
  return hosts.sort((a, b) => freeMb(b) - freeMb(a))[0]?.ref;
}
