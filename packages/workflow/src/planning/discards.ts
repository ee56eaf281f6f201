import { ownVolumes, volumeDevice } from '../state/devices.ts';
import type { StepSpec } from '../state/plan.ts';
import { type Device, hasBeenAlive, type Spares } from '../state/records.ts';
import type { Task } from '../state/task.ts';
import { bootVolumeChange } from '../state/volumes.ts';
import { discarding } from '../tasks/spares.ts';
import type { Proposal } from './proposal.ts';

// No step deletes a volume while it does other work. It only leaves the volume spare, and spare volumes are deleted after
// every other step has succeeded. Until then a rollback, a revert or a correction can give one back with its data.

/** A volume that will be spare when the plan's other steps have ended. */
interface Discard extends Omit<Spares, 'devices'> {
  readonly device: Device;
  /** Its VM stays, and has a newer boot volume. */
  readonly superseded?: boolean;
  /** The request succeeds even if the VIM refuses to delete it. */
  readonly optional?: boolean;
}

/** Adds the steps that delete volumes, each of which names its volume. */
export function planDiscards(proposal: Proposal): void {
  const { graph } = proposal;
  const tasks = graph.specs.flatMap((step) => step.tasks);
  const changes = tasks.map((task) => changeOf(proposal, task));
  const used = new Set(changes.flatMap(({ uses }) => uses ?? []));
  const remade = new Set(
    tasks.flatMap((task) => (task.kind === 'create_vm' || task.kind === 'delete_vm' ? task.vm : [])),
  );
  // Scaling that nobody asked for must not leave the service in error.
  const optional = !proposal.request.user;
  const freed = changes.flatMap(({ frees = [] }) => frees.map((discard) => ({ ...discard, optional })));
  const discards = [...leftovers(proposal, remade), ...freed];
  const steps = discards.filter(({ device }) => !used.has(device.mark)).map(deleting);
  if (steps.length > 0) graph.stage(graph.end(), steps);
}

/** The volumes that a task leaves spare, and the mark of one that it puts to use. */
function changeOf({ ctx, templates }: Proposal, task: Task): { frees?: Discard[]; uses?: string } {
  if (task.kind === 'attach_volume') return { uses: task.volume.mark };
  const vm = 'vm' in task ? ctx.vms.find(task.vm) : undefined;
  if (!vm?.volumes) return {};
  const owner = { vm: vm.name, group: vm.group, site: vm.site };
  const freeing = (volumes = vm.volumes): Discard[] =>
    ownVolumes({ volumes }).map((volume) => ({ ...owner, device: volumeDevice(volume) }));
  if (task.kind === 'delete_vm' && !task.keepPorts) return { frees: freeing() };
  if (task.kind === 'detach_volume') return { frees: freeing([task.volume]) };
  if (task.kind !== 'create_vm' || task.template === undefined) return {};
  const proposed = templates.get(vm.group);
  const change = bootVolumeChange(
    vm,
    proposed?.key === task.template ? proposed.template : ctx.templates.get(task.template),
  );
  return change
    ? { frees: [{ ...owner, device: volumeDevice(change.old), superseded: true }], uses: change.fresh.mark }
    : {};
}

/**
 * What failed plans have left spare in the groups that this one sees to. A VM's former boot volume is kept while it is
 * the only one that the VM has ever come alive on.
 */
function leftovers(proposal: Proposal, remade: ReadonlySet<string>): Discard[] {
  const { ctx, request, completed, config, repairs } = proposal;
  const { intent, options, user } = request;
  const undeploys = config !== undefined && !config.value;
  const retries = intent.kind === 'resume';
  const remadeGroups = new Set([...remade].map((name) => ctx.vms.find(name)?.group));
  const rollsOut = (group: string): boolean =>
    options.rollout !== undefined &&
    (retries || remadeGroups.has(group)) &&
    !ctx.head.unfinished.includes(group);
  // A volume that the VIM will never delete, such as one with a snapshot, must not close every way out of the error.
  const optional = !undeploys && !retries;
  return ctx.spares.all().flatMap(({ devices, ...owner }) => {
    const vm = ctx.vms.find(owner.vm);
    const proven = !vm || hasBeenAlive(vm) || remade.has(vm.name);
    const inScope = undeploys || repairs || completed.has(owner.group) || rollsOut(owner.group);
    if (!user || !proven || !inScope) return [];
    return devices.filter(({ kind }) => kind === 'volume').map((device) => ({ ...owner, device, optional }));
  });
}

function deleting({ vm, group, site, device, superseded, optional }: Discard): StepSpec {
  const what = `${superseded ? 'former boot ' : ''}volume ${device.name}`;
  return {
    tasks: [discarding({ name: vm, site }, device, optional)],
    shown: {
      summary: `Delete the ${what}`,
      vm_group: group,
      impact: 'removes',
      irreversible: true,
      loses: [`the volume ${device.name}`],
    },
    // A rollout that is stopped leaves no group short of its configuration.
    completes: superseded || optional ? undefined : group,
  };
}
