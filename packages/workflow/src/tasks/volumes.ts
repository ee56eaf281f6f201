import type { DecisionContext } from '../state/context.ts';
import { volumeDevice } from '../state/devices.ts';
import type { Vm, VmVolume } from '../state/records.ts';
import type { Task, TaskOf } from '../state/task.ts';
import { patchVolume, setVolumes } from '../state/volumes.ts';
import { DONE, type LocalTaskHandler, type VimTaskHandler } from './handler.ts';
import { announceFailure } from './nics.ts';
import { discarding, isNewVolume } from './spares.ts';
import { vmHandle, volumeSpec } from './specs.ts';

type VolumeTask = TaskOf<'attach_volume'> | TaskOf<'detach_volume'>;

/** The record has the volume's id, which the task may lack. */
function recorded({ vm, volume }: VolumeTask, ctx: DecisionContext): VmVolume | undefined {
  return ctx.vms.find(vm)?.volumes?.find(({ mark }) => mark === volume.mark);
}

function without({ volumes = [] }: Vm, { mark }: VmVolume): VmVolume[] {
  return volumes.filter((volume) => volume.mark !== mark);
}

const request: VimTaskHandler<VolumeTask>['request'] = (task, ctx) => {
  const vm = ctx.vms.get(task.vm);
  const volume = volumeSpec(recorded(task, ctx) ?? task.volume);
  return { site: vm.site, subject: vm.name, operation: { kind: task.kind, vm: vmHandle(ctx, vm), volume } };
};

export const attachVolume: VimTaskHandler<TaskOf<'attach_volume'>> = {
  leavesPartialState: true,
  undo(task, ctx): Task[] {
    const { vm, volume } = task;
    if (recorded(task, ctx)) return [];
    const removal = isNewVolume(ctx, vm, volume) ? [discarding(ctx.vms.get(vm), volumeDevice(volume))] : [];
    return [{ kind: 'detach_volume', vm, volume }, ...removal];
  },
  begin({ vm: name, volume }, ctx) {
    const vm = ctx.vms.get(name);
    // A VM without an instance gets its volumes when it is next made.
    setVolumes(ctx, name, [...without(vm, volume), { ...volume, inDoubt: vm.instance && true }]);
    return vm.instance ? undefined : DONE;
  },
  request,
  done: ({ vm, volume }, ctx, { id }) => patchVolume(ctx, vm, volume.mark, { id, inDoubt: undefined }),
  failed: announceFailure,
};

/** The volume becomes a spare, and keeps its data until the plan has succeeded. */
function release({ vm, volume }: VolumeTask, ctx: DecisionContext): void {
  setVolumes(ctx, vm, without(ctx.vms.get(vm), volume));
}

export const detachVolume: VimTaskHandler<TaskOf<'detach_volume'>> = {
  disrupts: true,
  leavesPartialState: true,
  undo(task, ctx) {
    const volume = recorded(task, ctx);
    return volume ? [{ kind: 'attach_volume', vm: task.vm, volume }] : [];
  },
  begin(task, ctx) {
    if (!recorded(task, ctx)) return DONE;
    patchVolume(ctx, task.vm, task.volume.mark, { inDoubt: true });
    if (ctx.vms.get(task.vm).instance) return undefined;
    release(task, ctx);
    return DONE;
  },
  request,
  done: release,
  failed: announceFailure,
};

export const forgetVolume: LocalTaskHandler<TaskOf<'forget_volume'>> = {
  review({ vm, mark }, ctx) {
    patchVolume(ctx, vm, mark, { id: undefined, inDoubt: true });
    return DONE;
  },
};
