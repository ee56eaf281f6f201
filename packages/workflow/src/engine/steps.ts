import type { DecisionContext } from '../state/context.ts';
import { isServing } from '../state/liveness.ts';
import type { Step, StepSpec } from '../state/plan.ts';
import type { Task, TaskError } from '../state/task.ts';
import type { TaskHandler, TaskResult, VimTaskHandler } from '../tasks/handler.ts';
import { drainTasks, owedTasks } from '../tasks/hooks.ts';
import { handlerOf } from '../tasks/registry.ts';
import { dispatch, setStepTimer } from './dispatch.ts';
import { hasFreeSlot, holdLane, isLaneFree, takeSlot } from './slots.ts';

// The life of a step: it runs its tasks in turn, and ends done, failed or skipped.

/** Enough to tell what went wrong, without a message for each of a thousand VMs. */
const REASONS_KEPT = 20;

export function isOpen({ status }: Step): boolean {
  return status === 'waiting' || status === 'running';
}

/** Adds steps to the running phase. */
export function addSteps(ctx: DecisionContext, specs: readonly (StepSpec & Pick<Step, 'probes'>)[]): void {
  const { phase, open, made } = ctx.run.get();
  const idOf = (at: number): string => `${ctx.plan.get().request.seed}.${made + at}`;
  const next = specs.map((): string[] => []);
  for (const [at, { after = [] }] of specs.entries())
    for (const before of after) next[before]?.push(idOf(at));

  for (const [at, { after = [], ...spec }] of specs.entries()) {
    const id = idOf(at);
    const links = { waitsFor: after.length, next: next[at] ?? [] };
    ctx.steps.set(id, {
      ...spec,
      ...links,
      id,
      number: made + at,
      phase,
      status: 'waiting',
      begun: 0,
      undo: [],
    });
    if (after.length === 0) ctx.ready.push(id);
  }
  ctx.run.patch({ open: open + specs.length, made: made + specs.length });
}

/** Runs the steps of the backlog for which there is now room, and those that wait for no other. */
export function runReadySteps(ctx: DecisionContext): void {
  for (let moved = true; moved; ) {
    moved = ctx.ready.length > 0;
    for (const { step: id, lane } of ctx.backlog.values()) {
      if (!hasFreeSlot(ctx)) break;
      if (!ctx.backlog.find(id) || !isLaneFree(ctx, ctx.steps.get(id), lane)) continue;
      ctx.backlog.delete(id);
      beginTask(ctx, ctx.steps.get(id));
      moved = true;
    }
    // Steps that end at once add to the list as it is walked.
    for (const id of ctx.ready) beginTask(ctx, ctx.steps.get(id));
    ctx.ready.length = 0;
  }
}

/** After a failure or a cancellation, a step is dropped if that costs nothing: it has not begun, or not touched its VM. */
function mustStop(ctx: DecisionContext, { status, always, outage, tasks, ending }: Step): boolean {
  const { phase, halt, abortWaits } = ctx.run.get();
  if (phase !== 'working' || !halt || (always && !abortWaits) || ending || tasks.length === 0) return false;
  if (outage) return outage.stage !== 'begun' && tasks[0]?.kind !== 'fail';
  return status === 'waiting' || tasks.some(({ kind }) => kind === 'take_out' || kind === 'verify_batches');
}

function beginTask(ctx: DecisionContext, step: Step): void {
  const { id } = step;
  const [task] = step.tasks;
  if (!task) return endStep(ctx, id, step.ending ?? 'done');
  if (mustStop(ctx, step)) return skipStep(ctx, step, false);
  const handler = handlerOf(task);
  const { outage } = step;
  // The drain comes as late as it can, so that no VM loses its traffic for a change that a check then refuses.
  if (handler.disrupts && outage?.stage === 'admitted' && !outage.drained) {
    const tasks = [...drainTasks(ctx, outage), ...step.tasks];
    return beginTask(ctx, ctx.steps.patch(id, { tasks, outage: { ...outage, drained: true } }));
  }
  if (!('review' in handler)) return beginOperation(ctx, step, task, handler);

  holdLane(ctx, id, undefined);
  const watched = handler.watches?.(task);
  if (watched !== undefined && ctx.vms.find(watched)) ctx.vms.patch(watched, { step: id });
  const running = ctx.steps.patch(id, starting(ctx, step, task, handler));
  handler.begin?.(task, ctx, running);
  applyResult(ctx, id, handler.review(task, ctx, ctx.steps.get(id)));
}

/** The changes to a step that begins a task. */
function starting(ctx: DecisionContext, step: Step, task: Task, handler: TaskHandler<Task>): Partial<Step> {
  const { undo, outage } = step;
  return {
    status: 'running',
    undo: handler.undo ? [...handler.undo(task, ctx), ...undo] : undo,
    outage: handler.disrupts && outage ? { ...outage, stage: 'begun' } : outage,
  };
}

function beginOperation(ctx: DecisionContext, step: Step, task: Task, handler: VimTaskHandler<Task>): void {
  const { id, begun } = step;
  const lane = handler.lane?.(task, ctx);
  // No executor will ever answer for a connector that has left the configuration.
  if (ctx.plan.get().request.options.forget && !ctx.connector(handler.request(task, ctx, step).site))
    return skipStep(ctx, step, false);
  if (!hasFreeSlot(ctx) || !isLaneFree(ctx, step, lane)) {
    ctx.backlog.set(id, { step: id, lane });
    if (begun === 0) ctx.steps.patch(id, { status: 'waiting' });
    return;
  }
  holdLane(ctx, id, lane);
  const changes = starting(ctx, step, task, handler);
  const early = handler.begin?.(task, ctx);
  if (early?.is === 'failed') return applyResult(ctx, id, early);
  const started = ctx.steps.patch(id, { ...changes, begun: begun + 1 });
  if (early) return applyResult(ctx, id, early);
  takeSlot(ctx);
  dispatch(ctx, started, { id: `${id}.${begun}`, sentAt: ctx.now, spentMs: 0 });
}

/** Its present task waits on a time, a verdict or its turn, rather than on the VIM. */
function waitsLocally({ status, tasks: [task] }: Step): boolean {
  return status === 'running' && task !== undefined && 'review' in handlerOf(task);
}

/** Has a step that waits locally look again. */
export function reviewStep(ctx: DecisionContext, step: Step): void {
  const [task] = step.tasks;
  const handler = task && waitsLocally(step) ? handlerOf(task) : undefined;
  if (task && handler && 'review' in handler) applyResult(ctx, step.id, handler.review(task, ctx, step));
}

/** Acts on the result of a step's present task. */
export function applyResult(ctx: DecisionContext, id: string, result: TaskResult): void {
  if (result.is === 'waiting') {
    const { abortWaits, phase } = ctx.run.get();
    if (abortWaits && phase === 'working') skipStep(ctx, ctx.steps.get(id), true);
    else setStepTimer(ctx, id, result.until);
    return;
  }
  setStepTimer(ctx, id, undefined);
  const [task, ...rest] = ctx.steps.get(id).tasks;
  if (result.is === 'done') beginTask(ctx, ctx.steps.patch(id, { tasks: [...(result.next ?? []), ...rest] }));
  else if (task)
    failTask(ctx, id, task.kind === 'fail' ? task.error : { task: task.kind, reason: result.reason }, rest);
}

/**
 * A failed task ends its step, with two exceptions. If it was cleaning up after another failure, that failure is raised
 * next. If it was part of a try at recovery, the `recover` task after it is told, and decides whether to try again.
 */
function failTask(ctx: DecisionContext, id: string, error: TaskError, rest: readonly Task[]): void {
  const at = rest.findIndex(({ kind }) => kind === 'fail' || kind === 'recover');
  const resumed = rest[at];
  if (resumed) {
    const told = resumed.kind === 'recover' ? { ...resumed, error } : resumed;
    return beginTask(ctx, ctx.steps.patch(id, { tasks: [told, ...rest.slice(at + 1)] }));
  }
  const { shown, outage } = ctx.steps.get(id);
  const { phase, notUndone } = ctx.run.get();
  cleanUpIfUnused(ctx, id, outage);
  endStep(ctx, id, 'failed');
  if (phase === 'undoing')
    ctx.run.patch({ notUndone: adding(notUndone, `${shown?.summary}: ${error.reason}`) });
  // With `forget`, what cannot be deleted is listed at the end, and stops nothing.
  else if (!ctx.plan.get().request.options.forget) halt(ctx, 'failed', error.reason);
}

/** Starts no further step. An operation that the VIM is working on runs to its end, so that nothing is left half done. */
export function halt(ctx: DecisionContext, why: 'failed' | 'cancelled', reason: string): void {
  const run = ctx.run.get();
  const abortWaits =
    run.abortWaits || why === 'cancelled' || ctx.plan.get().request.options.on_failure === 'rollback';
  ctx.run.patch({ halt: run.halt ?? why, abortWaits, reasons: adding(run.reasons, reason) });
  if (run.phase !== 'working' || (run.halt && abortWaits === run.abortWaits)) return;
  for (const step of ctx.steps.all()) {
    const local = waitsLocally(step);
    if (local ? abortWaits || mustStop(ctx, step) : ctx.backlog.find(step.id) && mustStop(ctx, step))
      skipStep(ctx, step, local);
    // Its timer ends it, rather than sending it again.
    else if (abortWaits && step.inFlight?.pausing) setStepTimer(ctx, step.id, ctx.now);
  }
}

/** What a step has made in preparation, such as a port, will not be used if it ends before it touches its VM. */
function cleanUpIfUnused(ctx: DecisionContext, id: string, outage: Step['outage']): void {
  if (outage?.stage === 'admitted' && ctx.steps.get(id).undo.length > 0)
    ctx.steps.patch(id, { needsCleanup: true });
}

/** Drops a step. `begun` says whether its present task has begun. */
export function skipStep(ctx: DecisionContext, { id, tasks, outage }: Step, begun: boolean): void {
  for (const [at, task] of tasks.entries()) {
    const handler = handlerOf(task);
    if ('review' in handler) handler.skipped?.(task, ctx, begun && at === 0);
  }
  cleanUpIfUnused(ctx, id, outage);
  ctx.backlog.delete(id);
  setStepTimer(ctx, id, undefined);
  endStep(ctx, id, 'skipped');
}

type Ending = NonNullable<Step['ending']>;

/** The hooks that put a step's VM back in service. One that was left half changed has to wait for its undo. */
function closingHooks(ctx: DecisionContext, { outage, ending }: Step, status: Ending): Task[] {
  if (!outage || ending || (status !== 'done' && outage.stage === 'begun')) return [];
  return status === 'done' || outage.drained ? owedTasks(ctx, outage.vm) : [];
}

function endStep(ctx: DecisionContext, id: string, status: Ending): void {
  holdLane(ctx, id, undefined);
  const hooks = closingHooks(ctx, ctx.steps.get(id), status);
  if (hooks.length > 0) return beginTask(ctx, ctx.steps.patch(id, { ending: status, tasks: hooks }));
  const { next, outage, probes } = ctx.steps.patch(id, { status, tasks: [] });
  for (const after of next) {
    const { waitsFor } = ctx.steps.patch(after, { waitsFor: ctx.steps.get(after).waitsFor - 1 });
    if (waitsFor === 0) ctx.ready.push(after);
  }
  ctx.run.patch({ open: ctx.run.get().open - 1 });

  if (outage && outage.rule !== 'none') {
    const vm = ctx.vms.find(outage.vm);
    ctx.steps.patch(id, { endedAt: ctx.now, outage: { ...outage, endedServing: vm && isServing(ctx, vm) } });
    ctx.outagesChanged = true;
  } else if (probes) {
    ctx.steps.delete(id);
    ctx.outagesChanged = true;
  }
}

function adding(reasons: readonly string[], reason: string): readonly string[] {
  return reasons.length >= REASONS_KEPT || reasons.includes(reason) ? reasons : [...reasons, reason];
}
