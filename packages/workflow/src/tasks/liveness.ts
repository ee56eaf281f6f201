import type { VmGroup } from '@refit/model';
import { bootMs, isMonitored } from '../config/accessors.ts';
import { actionsFor, detectionMs, livenessOf, probeOf } from '../config/kpis.ts';
import { announceAlive, emit } from '../output/events.ts';
import { booting, markAlive, markFailed, requestProof, rewatch } from '../output/vm-changes.ts';
import { isWatched } from '../output/watches.ts';
import type { DecisionContext } from '../state/context.ts';
import { alarmKey, answers, isServing, judgeOf } from '../state/liveness.ts';
import type { Step } from '../state/plan.ts';
import type { Vm } from '../state/records.ts';
import type { TaskOf } from '../state/task.ts';
import { isRunning } from '../state/vm-status.ts';
import { DONE, type LocalTaskHandler, type TaskResult } from './handler.ts';
import { owedTasks } from './hooks.ts';

/** A probe between batches gets as long as the KPI would take to notice a failure, within these bounds. */
const PROBE_MS = { least: 1000, most: 10_000 };

const noVerdict = (name: string): string =>
  `No monitor could tell whether VM [${name}] is alive. Check that a monitor runs and can reach the VIM.`;

/** The time until which to go on waiting for a verdict. Undefined once `seconds` have passed beyond the VM's deadline. */
function verdictDeadline(
  ctx: DecisionContext,
  vm: Vm,
  { wakeAt }: Step,
  seconds: number,
): number | undefined {
  // A timer that fires this late means that Refit itself was down, and the monitors may have been too.
  const wasDown = wakeAt !== undefined && ctx.now - wakeAt > ctx.environment.limits.resend_seconds * 1000;
  if (wakeAt === undefined || wasDown) return Math.max(vm.proveBy ?? 0, ctx.now) + seconds * 1000;
  return ctx.now < wakeAt ? wakeAt : undefined;
}

export const awaitAlive: LocalTaskHandler<TaskOf<'await_alive'>> = {
  watches: ({ vm }) => vm,

  review({ vm: name, recoverable, rebooted, cause }, ctx, step) {
    const vm = ctx.vms.find(name);
    // The step that should have started it did not, and has said so.
    if (vm?.status !== 'booting' && vm?.status !== 'down') return DONE;
    const fail = (reason: string): TaskResult => {
      const failed = markFailed(ctx, name);
      if (!cause) emit(ctx, 'VM_ALIVE', reason, { vm: failed, failed: true });
      return { is: 'failed', reason };
    };

    const group = ctx.group(vm.group);
    const holds = answers(vm, group) ?? (isWatched(vm, group) ? undefined : true);
    const kpi = group ? judgeOf(vm, group) : '';
    ctx.alarms.delete(alarmKey(name, kpi));
    if (holds) {
      markAlive(ctx, name);
      if (!cause) announceAlive(ctx, name, rebooted);
      // A step that has taken the VM out of service may have more to do, and runs these when it ends.
      return { is: 'done', next: step.outage ? [] : owedTasks(ctx, name) };
    }
    if (holds === false) {
      const recovers =
        group && !vm.muted && actionsFor(group, livenessOf(group).event_name, false).includes('recover');
      return recoverable && recovers
        ? {
            is: 'done',
            next: [{ kind: 'recovery_wait', trigger: { vm: name, kpi, holds }, firstBoot: true }],
          }
        : fail(`VM [${name}] did not come alive within its bootup_time.`);
    }
    // Only a monitor can say that a boot has failed. Silence is an outage, for which no VM is recovered.
    const until = verdictDeadline(ctx, vm, step, ctx.environment.limits.step_seconds);
    return until === undefined ? fail(noVerdict(name)) : { is: 'waiting', until };
  },

  // A watched VM stays booting, and its verdict is handled like any other. For this one no verdict will come.
  skipped({ vm: name }, ctx) {
    const vm = ctx.vms.find(name);
    if (vm?.status === 'booting' && !isWatched(vm, ctx.group(vm.group))) markAlive(ctx, name);
  },
};

/** The VM's group, if a monitor can give a fresh verdict on it. A pushed value cannot be asked for at short notice. */
function probeableIn(ctx: DecisionContext, vm: Vm, within: TaskOf<'probe'>['within']): VmGroup | undefined {
  const group = ctx.group(vm.group);
  if (!group || !isMonitored(group) || !isRunning(vm) || vm.status === 'booting') return undefined;
  const pushed = probeOf(ctx.environment, vm.formerKpi ?? livenessOf(group)) === 'push';
  return pushed && within === 'poll' ? undefined : group;
}

/** A VM that had died before its step began is not held against the step, nor waited for. */
function termsOf(
  { within, required }: TaskOf<'probe'>,
  vm: Vm,
  { outage }: Step,
): Pick<TaskOf<'probe'>, 'within' | 'required'> {
  if (required !== 'if_it_served' || outage?.wasServing) return { within, required };
  // One in error may be so because of the very change that this step takes back.
  return { within: vm.status === 'failed' ? within : 'poll', required: false };
}

export const probe: LocalTaskHandler<TaskOf<'probe'>> = {
  watches: ({ vm }) => vm,

  begin(task, ctx, step) {
    const vm = ctx.vms.get(task.vm);
    const { within } = termsOf(task, vm, step);
    const group = probeableIn(ctx, vm, within);
    if (!group) return;
    const pollMs = Math.min(PROBE_MS.most, Math.max(PROBE_MS.least, detectionMs(livenessOf(group))));
    requestProof(ctx, vm, group, within === 'poll' ? pollMs : bootMs(group, within === 'reboot'));
  },

  review(task, ctx, step) {
    const vm = ctx.vms.get(task.vm);
    const { name } = vm;
    const { within, required } = termsOf(task, vm, step);
    const group = probeableIn(ctx, vm, within);
    const holds = group ? answers(vm, group) : vm.status !== 'down' && vm.status !== 'failed';
    if (holds && group && vm.status !== 'alive') {
      markAlive(ctx, name);
      // A VM that was silent only while this step worked on it was never announced as down.
      if (!step.outage?.wasServing) announceAlive(ctx, name);
    }
    if (holds) return DONE;

    const { step_seconds, retry_seconds } = ctx.environment.limits;
    const until =
      holds === undefined && verdictDeadline(ctx, vm, step, required ? step_seconds : retry_seconds);
    if (until) return { is: 'waiting', until };
    if (!required) return DONE;
    // The change is the likely cause, and a recovery would not undo that. It would only cost the VM its disk.
    if (within !== 'poll') markFailed(ctx, name);
    return {
      is: 'failed',
      reason: holds === false ? `VM [${name}] does not answer after the change.` : noVerdict(name),
    };
  },
};

export const settle: LocalTaskHandler<TaskOf<'settle'>> = {
  watches: ({ vm }) => vm,

  review(task, ctx, { wakeAt }) {
    const { vm: name, seconds } = task;
    // It has to stay alive with its traffic.
    const hooks = owedTasks(ctx, name);
    if (hooks.length > 0) return { is: 'done', next: [...hooks, task] };
    const vm = ctx.vms.get(name);
    if (!isServing(ctx, vm)) {
      // One that was down before this task began has been reported by the task before it, or was down all along.
      if (wakeAt === undefined) return DONE;
      return {
        is: 'failed',
        reason: `VM [${name}] did not stay alive for ${seconds} s (the option "settle").`,
      };
    }
    const until = wakeAt ?? ctx.now + seconds * 1000;
    // Its KPI may be polled too seldom to have noticed a failure, or not at all.
    const confirm = { kind: 'probe', vm: name, within: 'poll', required: true } as const;
    return ctx.now < until ? { is: 'waiting', until } : { is: 'done', next: [confirm] };
  },
};

export const setMonitoring: LocalTaskHandler<TaskOf<'set_monitoring'>> = {
  review({ vm: name, on, quietly }, ctx) {
    const old = ctx.vms.get(name);
    // With `quietly` the event is a VM_ALIVE, so the VM has to prove itself first.
    const proving = quietly && isRunning(old) ? booting(ctx, old, true) : {};
    const vm = rewatch(ctx, name, { muted: !on, ...proving });
    if (!on) emit(ctx, 'VM_MONITOR_UNSET', 'Unset Monitoring VM successfully.', { vm });
    else if (!quietly) emit(ctx, 'VM_MONITOR_SET', 'Set Monitoring VM successfully.', { vm });
    return DONE;
  },
};
