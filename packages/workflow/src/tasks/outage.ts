import { boots } from '../config/volumes.ts';
import type { DecisionContext } from '../state/context.ts';
import { isServing } from '../state/liveness.ts';
import type { Step } from '../state/plan.ts';
import type { Vm } from '../state/records.ts';
import type { Cause, OutageRule, Task, TaskOf } from '../state/task.ts';
import { DONE, type LocalTaskHandler } from './handler.ts';

// The one way to take a VM out of service. Whatever deletes, stops, reboots or rewires a VM gets its tasks from
// `outage`, be it a rollout, a recovery, a scale-in, a repair or an undo. engine/outages.ts decides when each may go on.

export const UNDO_HAS_FAILED =
  'An earlier step of the undo failed, so this VM, which is alive, was left as it is.';

/** The tasks that do `work` on a VM once the rule allows it to be out of service. */
export function outage(vm: string, rule: OutageRule, work: readonly Task[], alreadyOut?: boolean): Task[] {
  const takeOut: Task = { kind: 'take_out', vm, rule, alreadyOut };
  // Whether the VIM says that a silent VM runs is what tells a fault of the VM from one of the monitor.
  return rule === 'recovery' ? [{ kind: 'read_power', vm }, takeOut, ...work] : [takeOut, ...work];
}

/** The work of making a VM anew, under the same name and with the same addresses. It checks before it destroys. */
export function replacement(ctx: DecisionContext, vm: Vm, template: string, cause?: Cause): Task[] {
  const bootVolume: Task[] = vm.volumes?.some(({ declared }) => boots(declared))
    ? [{ kind: 'create_volume', vm: vm.name, template }]
    : [];
  return [{ kind: 'check_vm', vm: vm.name, template }, ...bootVolume, ...remaking(ctx, vm, template, cause)];
}

/** The same without the check, for a VM that the VIM has lost. The deletion clears away what may be half made. */
export function remaking(ctx: DecisionContext, vm: Vm, template: string, cause?: Cause): Task[] {
  return [
    { kind: 'delete_vm', vm: vm.name, keepPorts: true, cause },
    { kind: 'create_vm', vm: vm.name, template, cause },
    afterRemaking(ctx, vm, cause),
  ];
}

/** A VIM starts every VM that it makes, so one that was stopped has to be stopped again. */
export function afterRemaking(ctx: DecisionContext, { name: vm, status }: Vm, cause?: Cause): Task {
  const stopped = status === 'stopped' || ctx.head.state === 'SERVICE_STOPPED_STATE';
  return stopped ? { kind: 'power', vm, action: 'stop' } : { kind: 'await_alive', vm, cause };
}

export const takeOut: LocalTaskHandler<TaskOf<'take_out'>> = {
  watches: ({ vm }) => vm,

  begin({ vm: name, rule, alreadyOut }, ctx, step) {
    const vm = ctx.vms.find(name);
    if (!vm) return;
    // A recovery asks again before each try, so that it can be cancelled there. It keeps its turn.
    const stage = rule === 'none' || step.outage ? 'admitted' : 'waiting';
    const wasServing = !alreadyOut && isServing(ctx, vm);
    ctx.steps.patch(step.id, { outage: { vm: name, group: vm.group, rule, stage, alreadyOut, wasServing } });
  },

  review(_, ctx, { outage: claim }) {
    if (claim?.stage === 'waiting') {
      ctx.outagesChanged = true;
      return { is: 'waiting' };
    }
    const undoHasFailed = ctx.run.get().notUndone.length > 0;
    return undoHasFailed && claim?.wasServing ? { is: 'failed', reason: UNDO_HAS_FAILED } : DONE;
  },
};

export const verifyBatches: LocalTaskHandler<TaskOf<'verify_batches'>> = {
  review(_, ctx) {
    ctx.outagesChanged = true;
    return { is: 'waiting' };
  },
};

/** A step's undo tasks, under the same protections as the work that they undo. */
export function undoOutage({ undo, outage: claim, status }: Step): Task[] {
  const removal = undo.find(
    (task) => task.kind === 'delete_vm' || (task.kind === 'power' && task.action === 'stop'),
  );
  const remake = undo.find((task) => task.kind === 'create_vm')?.definition;
  // A VM whose own step failed is the one that most needs its undo, whatever its status says.
  const alreadyOut = status === 'failed';
  if (removal?.kind === 'delete_vm' && remake) {
    const { name, template } = remake;
    return outage(name, 'batch', [{ kind: 'check_vm', vm: name, template }, ...undo], alreadyOut);
  }
  if (claim?.stage !== 'begun' || (claim.rule !== 'batch' && claim.rule !== 'in_place'))
    return removal && 'vm' in removal ? outage(removal.vm, 'none', undo) : [...undo];

  const { vm, rule, wasServing } = claim;
  const proven = undo.some(({ kind }) => kind === 'await_alive' || kind === 'upgrade');
  const proof: Task[] =
    proven || !wasServing ? [] : [{ kind: 'probe', vm, within: 'reboot', required: true }];
  return outage(vm, rule, [...undo, ...proof], alreadyOut);
}
