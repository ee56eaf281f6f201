import type { OperationResult } from '@refit/messages';
import { describeVm, emit } from '../output/events.ts';
import { rewatch } from '../output/vm-changes.ts';
import type { DecisionContext } from '../state/context.ts';
import { takeSpare } from '../state/devices.ts';
import { nicOf, type Vm, type VmNic } from '../state/records.ts';
import type { TaskOf } from '../state/task.ts';
import {
  DONE,
  type LocalTaskHandler,
  type OperationRequest,
  type TaskResult,
  type VimTaskHandler,
} from './handler.ts';
import { nicSpec, portHandle, vmHandle } from './specs.ts';

type NicTask = TaskOf<'attach_nic'> | TaskOf<'move_nic'>;

export function nicsWith(vm: Vm, nicid: number, nic: VmNic | undefined): Pick<Vm, 'nics'> {
  const others = vm.nics.filter(({ declared }) => declared.nicid !== nicid);
  return { nics: [...others, ...(nic ? [nic] : [])].sort((a, b) => a.declared.nicid - b.declared.nicid) };
}

export function announceFailure({ vm }: { vm: string }, ctx: DecisionContext, reason: string): undefined {
  emit(ctx, 'VM_UPDATED', `VM update failed. vm: ${vm}: ${reason}`, { vm: ctx.vms.get(vm), failed: true });
}

/** A VM without an instance only has the interface noted. It gets it when it is next made. */
function noteIfAbsent({ vm: name, nic }: NicTask, ctx: DecisionContext): TaskResult | undefined {
  const vm = ctx.vms.get(name);
  if (vm.instance) return undefined;
  ctx.vms.patch(name, nicsWith(vm, nic.declared.nicid, nic));
  return DONE;
}

export function requestNic({ kind, vm: name, nic }: NicTask, ctx: DecisionContext): OperationRequest {
  const vm = ctx.vms.get(name);
  return {
    site: vm.site,
    subject: name,
    operation: { kind, vm: vmHandle(ctx, vm), nic: nicSpec(ctx, vm, nic) },
  };
}

/** Probes may have gone to the old address, or met a missing port, so what they found no longer counts. */
export function recordNic(
  { vm, nic }: { vm: string; nic: VmNic },
  ctx: DecisionContext,
  result: OperationResult,
): void {
  rewatch(
    ctx,
    vm,
    nicsWith(ctx.vms.get(vm), nic.declared.nicid, {
      ...nic,
      actual: result.nic,
      previous: undefined,
      unplugged: undefined,
    }),
  );
}

export const attachNic: VimTaskHandler<TaskOf<'attach_nic'>> = {
  leavesPartialState: true,
  undo: ({ vm, nic }) => [{ kind: 'detach_nic', vm, nicid: nic.declared.nicid }],
  begin(task, ctx) {
    const { vm: name, nic } = task;
    takeSpare(ctx, name, nic.mark);
    const pending = { ...nic, actual: undefined, previous: nic.actual ?? nic.previous };
    ctx.vms.patch(name, nicsWith(ctx.vms.get(name), nic.declared.nicid, pending));
    return noteIfAbsent(task, ctx);
  },
  request: requestNic,
  done: recordNic,
  failed: announceFailure,
};

export const detachNic: VimTaskHandler<TaskOf<'detach_nic'>> = {
  disrupts: true,
  // Half done, it leaves a port that is attached to nothing.
  leavesPartialState: true,
  undo({ vm, nicid }, ctx) {
    const nic = nicOf(ctx.vms.get(vm), nicid);
    return nic?.actual ? [{ kind: 'insert_nic', vm, nic }] : [];
  },
  begin({ vm: name, nicid }, ctx) {
    const vm = ctx.vms.find(name);
    return vm && nicOf(vm, nicid) ? undefined : DONE;
  },
  request({ vm: name, nicid }, ctx) {
    const vm = ctx.vms.get(name);
    const port = portHandle(nicOf(vm, nicid) as VmNic);
    return { site: vm.site, subject: name, operation: { kind: 'detach_nic', vm: vmHandle(ctx, vm), port } };
  },
  done({ vm, nicid }, ctx) {
    rewatch(ctx, vm, nicsWith(ctx.vms.get(vm), nicid, undefined));
  },
  failed: announceFailure,
};

export const moveNic: VimTaskHandler<TaskOf<'move_nic'>> = {
  disrupts: true,
  leavesPartialState: true,
  undo({ vm, nic }, ctx) {
    const old = nicOf(ctx.vms.get(vm), nic.declared.nicid);
    return old ? [{ kind: 'move_nic', vm, nic: old }] : [];
  },
  begin: noteIfAbsent,
  request: requestNic,
  done: recordNic,
  failed: announceFailure,
};

export const announceUpdate: LocalTaskHandler<TaskOf<'announce_update'>> = {
  review({ vm: name, moved }, ctx) {
    const vm = ctx.vms.get(name);
    if (!moved) {
      emit(ctx, 'VM_UPDATED', `VM has been updated successfully. vm: ${name}`, { vm });
      return DONE;
    }
    const nics = vm.nics.filter(({ declared }) => moved.includes(declared.nicid));
    const listed = nics.map(({ declared }) => `[net=${declared.network},nicid=${declared.nicid}]`).join(', ');
    const message = `Updated ${nics.length} interface${nics.length === 1 ? '' : 's'}: ${listed}`;
    emit(ctx, 'VM_UPDATED', message, { vm, vm_source: describeVm({ ...vm, nics }) });
    return DONE;
  },
};
