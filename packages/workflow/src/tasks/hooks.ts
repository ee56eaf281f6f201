import type { Site } from '@refit/messages';
import { groupsOf } from '../config/accessors.ts';
import { FILLED_PAIRS, STAGES, type Stage } from '../config/hooks.ts';
import { livenessOf } from '../config/kpis.ts';
import { addWarning } from '../output/reports.ts';
import type { DecisionContext } from '../state/context.ts';
import { clearOwed, DEPLOYMENT, hooksFor, owe, owedStages } from '../state/hooks.ts';
import { isUp } from '../state/liveness.ts';
import type { Outage } from '../state/plan.ts';
import { nicOf, type Vm } from '../state/records.ts';
import type { Task, TaskOf } from '../state/task.ts';
import { isInError } from '../state/vm-status.ts';
import type { LocalTaskHandler, VimTaskHandler } from './handler.ts';

type HookTask = TaskOf<'run_hook'> | TaskOf<'try_hook'>;

/** The executor runs a hook in the background and reports when it ends, so asking again only notices a crash. */
const POLL_MS = 2000;

export function stageTasks(ctx: DecisionContext, vm: string, stage: Stage, optional = false): Task[] {
  return hooksFor(ctx, vm, stage).map((hook) => ({ kind: optional ? 'try_hook' : 'run_hook', vm, hook }));
}

/** Whether an owed stage can be run now. */
export function isDue(ctx: DecisionContext, vm: string, stage: Stage): boolean {
  if (vm !== DEPLOYMENT) return ctx.vms.find(vm)?.status === 'alive';
  if (stage === STAGES.preDeploy) return true;
  const vmsOwe = ctx.owed.all().some((owed) => owed.vm !== DEPLOYMENT && owed.failure);
  return ctx.head.unfinished.length === 0 && !vmsOwe && !ctx.vms.all().some(isInError);
}

/** The hooks that a VM is owed, if they can be run now. A stage whose hooks have been deleted is owed no more. */
export function owedTasks(ctx: DecisionContext, vm: string, only?: Stage): Task[] {
  const due = owedStages(ctx, vm).filter((stage) => stage === (only ?? stage) && isDue(ctx, vm, stage));
  return due.flatMap((stage) => {
    const hooks = hooksFor(ctx, vm, stage);
    if (hooks.length === 0) clearOwed(ctx, vm, stage);
    return hooks.map(
      (hook, at): Task => ({ kind: 'run_hook', vm, hook, owed: true, clears: at === hooks.length - 1 }),
    );
  });
}

/** The hooks to run before a VM is interrupted. It is owed its resume from now on, since even a failed drain may have had an effect. */
export function drainTasks(ctx: DecisionContext, { vm: name, rule, alreadyOut }: Outage): Task[] {
  const { request, undeploys, before } = ctx.plan.get();
  const undoing = ctx.run.get().phase === 'undoing';
  const vm = ctx.vms.find(name);
  if (!vm || (vm.status !== 'alive' && !isUp(ctx, vm))) return [];
  if (rule === 'in_place' || request.options.forget || (alreadyOut && !undoing)) return [];
  owe(ctx, name, STAGES.resume);
  // When the whole deployment goes there is no service left to spare, and no peer to hand the traffic to.
  const allGoes = undeploys || (undoing && before?.config !== undefined && !before.config.value);
  return stageTasks(ctx, name, STAGES.drain, allGoes || alreadyOut);
}

/** The address that the VM's liveness KPI probes, which is the one that Refit's hosts can reach. */
function addressOf(ctx: DecisionContext, vm: Vm): string | undefined {
  const group = ctx.group(vm.group);
  const nicid = group && livenessOf(group).metric_collector.nicid;
  return ((nicid === undefined ? undefined : nicOf(vm, nicid)) ?? vm.nics[0])?.actual?.ip_address;
}

/** The deployment's own hooks go to the executor of its first group. */
function siteFor(ctx: DecisionContext, vm: Vm | undefined): Site {
  const config = ctx.config.find();
  return vm?.site ?? ctx.siteOf(config, groupsOf(config)[0] ?? {});
}

function failureOf({ vm, hook }: HookTask, reason: string): string {
  return `The action "${hook.name}" of ${hook.stage} failed${vm === DEPLOYMENT ? '' : ` for VM [${vm}]`}. ${reason}`;
}

const common: VimTaskHandler<HookTask> = {
  pollMs: POLL_MS,
  // The executor enforces the action's own limit. The rest is for its wait in the queue, and for a second run.
  seconds: ({ hook }, ctx) => hook.seconds + ctx.environment.limits.step_seconds,

  request({ vm: name, hook: { stage, pairs, ...action } }, ctx, step) {
    const vm = ctx.vms.find(name);
    const filled: Record<(typeof FILLED_PAIRS)[number], string | undefined> = {
      stage,
      tenant: ctx.ref.tenant,
      deployment: ctx.ref.name,
      vm_group: vm?.group,
      vm_name: vm?.name,
      vm_id: vm?.instance?.id,
      vm_ip_address: vm && addressOf(ctx, vm),
      request_id: ctx.plan.get().request.id,
    };
    const first = FILLED_PAIRS.map((key): [string, string] => [key, filled[key] ?? '']);
    return {
      site: siteFor(ctx, vm),
      subject: `${step.id}.${step.begun}`,
      operation: { kind: 'run_action', action: { ...action, pairs: [...first, ...pairs] } },
    };
  },
};

export const runHook: VimTaskHandler<TaskOf<'run_hook'>> = {
  ...common,

  done({ vm, hook, clears }, ctx) {
    if (clears) clearOwed(ctx, vm, hook.stage);
  },

  failed(task, ctx, reason) {
    const failure = failureOf(task, reason);
    if (task.owed) ctx.owed.patch(task.vm, { tried: true, failure });
    // Deleting the policy has to be a way out of the error.
    if (task.owed && task.hook.stage === STAGES.resume) ctx.owed.patch(task.vm, { resume: undefined });
    return [{ kind: 'fail', error: { task: 'run_hook', reason: failure } }];
  },
};

export const tryHook: VimTaskHandler<TaskOf<'try_hook'>> = {
  ...common,
  optional: true,

  failed(task, ctx, reason) {
    addWarning(ctx, failureOf(task, reason));
    return undefined;
  },
};

export const runStage: LocalTaskHandler<TaskOf<'run_stage'>> = {
  disrupts: true,
  undo: ({ vm, undoneBy: stage }) =>
    // A volume that could not be put to use has to go, whether or not the guest can be told.
    stage ? [{ kind: 'run_stage', vm, stage, optional: stage === STAGES.preDetach }] : [],
  review({ vm, stage, optional }, ctx) {
    const { instance, status } = ctx.vms.get(vm);
    if (stage === STAGES.preDetach) clearOwed(ctx, vm, STAGES.attached);
    if (!instance || status === 'stopped') return { is: 'done' };
    const mayFail = optional || status !== 'alive';
    if (mayFail || stage !== STAGES.attached)
      return { is: 'done', next: stageTasks(ctx, vm, stage, mayFail) };
    // The volumes are attached by now, so nothing else would tell a retry that this is still to do.
    owe(ctx, vm, stage);
    return { is: 'done', next: owedTasks(ctx, vm, stage) };
  },
};

export const runOwed: LocalTaskHandler<TaskOf<'run_owed'>> = {
  review: ({ vm, only }, ctx) => ({ is: 'done', next: owedTasks(ctx, vm, only) }),
};
