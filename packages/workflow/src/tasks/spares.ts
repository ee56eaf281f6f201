import { addWarning } from '../output/reports.ts';
import type { DecisionContext } from '../state/context.ts';
import { findSpare, keepSpare, portDevice, takeSpare, volumeDevice } from '../state/devices.ts';
import type { Device, VmDefinition, VmVolume } from '../state/records.ts';
import type { Task, TaskOf } from '../state/task.ts';
import { bootVolumeChange } from '../state/volumes.ts';
import { DONE, type VimTaskHandler } from './handler.ts';
import { announceFailure } from './nics.ts';
import { requestPort } from './ports.ts';
import { volumeSpec } from './specs.ts';

// Making a port or a volume that no VM uses yet, and deleting one that no VM uses any more.

export function discarding(
  { name: vm, site }: Pick<VmDefinition, 'name' | 'site'>,
  device: Device,
  optional = false,
): Task {
  return { kind: optional ? 'try_delete_spare' : 'delete_spare', vm, site, device };
}

export const createPort: VimTaskHandler<TaskOf<'create_port'>> = {
  leavesPartialState: true,
  undo: ({ vm, nic }, ctx) => [discarding(ctx.vms.get(vm), portDevice(nic))],
  begin({ vm, nic }, ctx) {
    keepSpare(ctx, ctx.vms.get(vm), portDevice({ ...nic, actual: undefined }));
    return undefined;
  },
  request: requestPort,
  failed: announceFailure,
};

/** Undefined if the VM needs no new volume. */
function volumeOf(task: TaskOf<'create_volume'>, ctx: DecisionContext): VmVolume | undefined {
  if ('volume' in task) return task.volume;
  return bootVolumeChange(ctx.vms.get(task.vm), ctx.templates.get(task.template))?.fresh;
}

/** A volume that the VM has had before holds data, so an undo must not delete it. */
export function isNewVolume(ctx: DecisionContext, vm: string, { mark, id }: VmVolume): boolean {
  const inUse = ctx.vms.find(vm)?.volumes?.find((volume) => volume.mark === mark);
  return (id ?? inUse?.id ?? findSpare(ctx, vm, mark)?.id) === undefined;
}

export const createVolume: VimTaskHandler<TaskOf<'create_volume'>> = {
  leavesPartialState: true,
  undo(task, ctx) {
    const volume = volumeOf(task, ctx);
    return volume && isNewVolume(ctx, task.vm, volume)
      ? [discarding(ctx.vms.get(task.vm), volumeDevice(volume))]
      : [];
  },
  begin(task, ctx) {
    const [vm, volume] = [ctx.vms.get(task.vm), volumeOf(task, ctx)];
    if (!volume || !isNewVolume(ctx, vm.name, volume) || vm.volumes?.some(({ mark }) => mark === volume.mark))
      return DONE;
    keepSpare(ctx, vm, volumeDevice(volume));
    return undefined;
  },
  request: (task, ctx) => ({
    site: ctx.vms.get(task.vm).site,
    subject: task.vm,
    operation: { kind: 'create_volume', volume: volumeSpec(volumeOf(task, ctx) as VmVolume) },
  }),
  done(task, ctx, { id }) {
    keepSpare(ctx, ctx.vms.get(task.vm), volumeDevice({ ...(volumeOf(task, ctx) as VmVolume), id }));
  },
  failed: announceFailure,
};

export const deleteSpare: VimTaskHandler<TaskOf<'delete_spare'> | TaskOf<'try_delete_spare'>> = {
  leavesPartialState: true,
  begin({ vm, device }, ctx) {
    if (!findSpare(ctx, vm, device.mark)) return DONE;
    if (device.kind === 'volume' && ctx.run.get().phase === 'working') ctx.run.patch({ committed: true });
    return undefined;
  },
  request({ vm, site, device }, ctx) {
    const { kind, ...handle } = findSpare(ctx, vm, device.mark) ?? device;
    return { site, subject: vm, operation: { kind: 'delete', what: kind, handle } };
  },
  done({ vm, device }, ctx) {
    takeSpare(ctx, vm, device.mark);
  },
};

export const tryDeleteSpare: typeof deleteSpare = {
  ...deleteSpare,
  leavesPartialState: undefined,
  optional: true,
  failed({ device: { kind, name } }, ctx, reason) {
    addWarning(ctx, `The ${kind} ${name} could not be deleted. Recover the service to try again. ${reason}`);
    return undefined;
  },
};
