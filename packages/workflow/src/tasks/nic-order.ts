import type { DecisionContext } from '../state/context.ts';
import { nicOf, type Vm, type VmNic } from '../state/records.ts';
import type { Task, TaskOf } from '../state/task.ts';
import { DONE, type LocalTaskHandler, type VimTaskHandler } from './handler.ts';
import { announceFailure, nicsWith, recordNic, requestNic } from './nics.ts';
import { portHandle, vmHandle } from './specs.ts';

// At each reboot Nova gives a guest its ports in the order in which they were attached, and a guest numbers them by that.
// So to keep nicid order, the ports after a new one are unplugged before it is attached, and plugged in again afterwards.

/** The interfaces that have to be unplugged so that one with this nicid can take its place. */
export function nicsAfter(vm: Vm, nicid: number): VmNic[] {
  return vm.instance ? vm.nics.filter(({ declared, actual }) => declared.nicid > nicid && actual) : [];
}

export const insertNic: LocalTaskHandler<TaskOf<'insert_nic'>> = {
  review({ vm, nic }, ctx) {
    const later = nicsAfter(ctx.vms.get(vm), nic.declared.nicid).map(({ declared }) => declared.nicid);
    const next: Task[] = [
      ...later.toReversed().map((nicid): Task => ({ kind: 'unplug_nic', vm, nicid })),
      { kind: 'attach_nic', vm, nic },
      ...later.map((nicid): Task => ({ kind: 'replug_nic', vm, nicid })),
    ];
    return { is: 'done', next };
  },
};

function nicFor({ vm, nicid }: { vm: string; nicid: number }, ctx: DecisionContext): VmNic {
  const nic = nicOf(ctx.vms.get(vm), nicid);
  if (!nic) throw new Error(`VM ${vm} has no interface ${nicid}.`);
  return nic;
}

export const unplugNic: VimTaskHandler<TaskOf<'unplug_nic'>> = {
  disrupts: true,
  leavesPartialState: true,
  undo: ({ vm, nicid }) => [{ kind: 'replug_nic', vm, nicid }],
  begin(task, ctx) {
    ctx.vms.patch(
      task.vm,
      nicsWith(ctx.vms.get(task.vm), task.nicid, { ...nicFor(task, ctx), unplugged: true }),
    );
    return undefined;
  },
  request(task, ctx) {
    const vm = ctx.vms.get(task.vm);
    const port = portHandle(nicFor(task, ctx));
    return {
      site: vm.site,
      subject: vm.name,
      operation: { kind: 'detach_nic', vm: vmHandle(ctx, vm), port, keepPort: true },
    };
  },
  failed: announceFailure,
};

export const replugNic: VimTaskHandler<TaskOf<'replug_nic'>> = {
  leavesPartialState: true,
  begin({ vm: name, nicid }, ctx) {
    const vm = ctx.vms.get(name);
    return vm.instance && nicOf(vm, nicid)?.unplugged ? undefined : DONE;
  },
  request: (task, ctx) => requestNic({ kind: 'attach_nic', vm: task.vm, nic: nicFor(task, ctx) }, ctx),
  done: (task, ctx, result) => recordNic({ vm: task.vm, nic: nicFor(task, ctx) }, ctx, result),
  failed: announceFailure,
};
