import type { Problem } from '@refit/model';
import { groupNamed, groupsOf } from '../config/accessors.ts';
import { hooksOf, STAGES } from '../config/hooks.ts';
import { wholeDeployment } from '../intents/desired-state.ts';
import { applyMonitoring } from '../output/vm-changes.ts';
import { placementUpdates } from '../planning/resources.ts';
import type { DecisionContext } from '../state/context.ts';
import { DEPLOYMENT } from '../state/hooks.ts';
import type { Step, StepSpec } from '../state/plan.ts';
import { isInError } from '../state/vm-status.ts';
import { stageTasks } from '../tasks/hooks.ts';
import { undoOutage } from '../tasks/outage.ts';
import { finishPlan, rollsBack } from './finish-plan.ts';
import { finishChecks } from './start-plan.ts';
import { addSteps } from './steps.ts';

const UNDO = 'Undo: ';

/** Moves the plan on if its phase is over: from checking to working, to undoing if need be, to its end. */
export function endPhase(ctx: DecisionContext): boolean {
  const { phase, open, halt, placed, made } = ctx.run.get();
  if (phase === 'checking') {
    if (halt) finishPlan(ctx, halt, problemsOf(ctx));
    else if (open === 0) finishChecks(ctx);
    return halt !== undefined || open === 0;
  }
  if (open > 0) return false;

  if (phase === 'working' && halt) beginUndo(ctx);
  else if (!placed) {
    ctx.run.patch({ placed: true });
    if (made > 0 && !ctx.plan.get().undeploys) addSteps(ctx, placementUpdates(ctx));
  } else {
    if (halt) noteUnfinished(ctx, phase);
    finishPlan(ctx, halt ?? 'succeeded', problemsOf(ctx));
  }
  return true;
}

function problemsOf(ctx: DecisionContext): Problem[] {
  const { reasons, notUndone } = ctx.run.get();
  return [...reasons, ...notUndone.map((what) => `Not undone: ${what.replace(UNDO, '')}`)].map((message) =>
    ctx.problem([], message),
  );
}

/** The group, or `NETWORKS`, that a step which is not done leaves short of its configuration. */
function leftUnfinished(ctx: DecisionContext, { completes, status, outage }: Step): string | undefined {
  const { kind } = ctx.plan.get().request.intent;
  const vm = outage && ctx.vms.find(outage.vm);
  // An edit that fails midway puts the service in error, even if the VM that it failed on is unharmed.
  const failedOnLiveVm =
    (kind === 'edit' || kind === 'resume') && status === 'failed' && vm && !isInError(vm);
  return completes ?? (failedOnLiveVm ? vm.group : undefined);
}

export function noteUnfinished(ctx: DecisionContext, phase: Step['phase']): void {
  // An undeploy that stops keeps its configuration, so all that it has deleted is missing.
  const undeploying = phase === 'working' && ctx.plan.get().undeploys;
  const short = ctx.steps
    .all()
    .filter((step) => step.phase === phase && (step.status !== 'done' || undeploying));
  const names = short.flatMap((step) => leftUnfinished(ctx, step) ?? []);
  if (names.length === 0) return;
  const { unfinished, cancelled = [] } = ctx.head;
  ctx.patchHead({ unfinished: [...new Set([...unfinished, ...names])] });
  // What is left of a cancelled undeploy is the deployment as configured, and a recovery may restore that.
  if (phase === 'working' && ctx.run.get().halt === 'cancelled' && !ctx.plan.get().undeploys)
    ctx.patchHead({ cancelled: [...new Set([...cancelled, ...names])] });
}

/** Walks the graph backwards. A rollback undoes every step; otherwise only what failed half made is cleared away. */
function beginUndo(ctx: DecisionContext): void {
  const { request, deploys } = ctx.plan.get();
  const { halt, committed, reasons } = ctx.run.get();
  if (committed && request.options.on_failure === 'rollback')
    ctx.run.patch({
      reasons: [...reasons, 'It was not rolled back, because it had begun to delete volumes.'],
    });
  // These hooks go first, so that they can still look at what has failed.
  const hooks = halt === 'failed' && deploys ? stageTasks(ctx, DEPLOYMENT, STAGES.deployFailed, true) : [];
  const all = rollsBack(ctx);
  if (all) restoreSettings(ctx);
  else noteUnfinished(ctx, 'working');

  const steps = ctx.steps.all().filter((step) => all || step.needsCleanup);
  const places = new Map(steps.sort((a, b) => b.number - a.number).map(({ id }, at) => [id, at]));
  ctx.run.patch({ phase: 'undoing', placed: false, probed: false });
  const first = hooks.length > 0 ? [steps.length] : [];
  addSteps(ctx, [
    ...steps.map((step) => ({
      ...undoOf(step),
      after: [...first, ...step.next.flatMap((id) => places.get(id) ?? [])],
    })),
    ...first.map(() => ({ tasks: hooks })),
  ]);
}

function undoOf(step: Step): StepSpec {
  const { undo, undoNotification, status, needsCleanup, outage, shown, completes } = step;
  if (undo.length === 0) return { tasks: [] };
  const announced = status === 'done' || (outage?.stage === 'begun' && !needsCleanup);
  return {
    tasks: undoOutage({ ...step, undo: undoNotification && announced ? [...undo, undoNotification] : undo }),
    shown: shown && { ...shown, summary: UNDO + shown.summary, impact: undefined, loses: undefined },
    completes: completes ?? shown?.vm_group,
  };
}

function restoreSettings(ctx: DecisionContext): void {
  const { before } = ctx.plan.get();
  if (!before) return;
  const failed = ctx.config.find();
  // A first deploy keeps its configuration until the undo has succeeded, so that what is left can be undeployed.
  const first = before.config !== undefined && before.config.value === undefined;
  if (before.config?.value) ctx.config.set(before.config.value);
  // The edit may have brought the first hooks that the service has had, and the undo interrupts VMs as the edit did.
  const undoneHooks = groupsOf(failed).flatMap(({ name }) => {
    const hooks = [STAGES.drain, STAGES.resume, STAGES.preDetach, STAGES.attached].flatMap((stage) =>
      hooksOf(ctx.environment, failed, name, stage),
    );
    return hooks.length > 0 ? [[name, hooks] as const] : [];
  });
  if (undoneHooks.length > 0) ctx.plan.patch({ undoneHooks });
  for (const [group, template] of before.groups) if (template !== null) ctx.groups.set(group, template);
  ctx.patchHead({
    unfinished: first ? [...wholeDeployment(ctx, failed)] : before.unfinished,
    cancelled: before.cancelled,
  });
  // Verdicts on the VMs of a deleted group are ignored, so the monitors must report afresh on one that comes back.
  const restored = groupsOf(ctx.config.find()).flatMap(({ name }) => (groupNamed(failed, name) ? [] : name));
  for (const vm of ctx.vmsOf(new Set([...before.rewatched, ...restored])))
    applyMonitoring(ctx, vm, groupNamed(failed, vm.group));
}
