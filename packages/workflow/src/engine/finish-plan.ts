import { FORMAT, type Status, timeText } from '@refit/messages';
import type { Problem } from '@refit/model';
import { describeVm, emit } from '../output/events.ts';
import { noteEnding } from '../output/health.ts';
import { reportProgress } from '../output/reports.ts';
import type { DecisionContext } from '../state/context.ts';
import type { FinalEvent, Plan } from '../state/plan.ts';
import { countTry, patchTries, triesOf } from '../state/tries.ts';
import { clearScalingAlarms } from './alarms.ts';
import { recordFailure, recordSuccess } from './retries.ts';
import { refreshState } from './service-state.ts';
import { clearStartBy } from './start-by.ts';
import { forgetLeftovers, tidyRecords } from './tidy.ts';

type Ending = Exclude<Status, 'queued' | 'running'>;

/**
 * What remains of a plan's work:
 * - `nothing`: it was never accepted;
 * - `stands`: all of it, or as much as was done;
 * - `rolled_back`: the configuration is as it was;
 * - `erased`: a first deploy was rolled back, and has left no trace;
 * - `undeployed`: the deployment is gone.
 */
type Effect = 'nothing' | 'stands' | 'rolled_back' | 'erased' | 'undeployed';

export function rollsBack(ctx: DecisionContext): boolean {
  return ctx.plan.get().request.options.on_failure === 'rollback' && !ctx.run.get().committed;
}

function effectOf(ctx: DecisionContext, { before, undeploys }: Plan, status: Ending): Effect {
  const { phase, notUndone } = ctx.run.get();
  if (!before) return 'nothing';
  if (undeploys && status === 'succeeded') return 'undeployed';
  if (phase !== 'undoing' || !rollsBack(ctx)) return 'stands';
  if (!before.config || before.config.value) return 'rolled_back';
  return notUndone.length === 0 ? 'erased' : 'stands';
}

/** Ends the running plan: settles the records, sends its last event, and reports. */
export function finishPlan(ctx: DecisionContext, status: Ending, problems: Problem[]): void {
  const plan = ctx.plan.get();
  const { request, report, finalEvent } = plan;
  const effect = effectOf(ctx, plan, status);
  const leftovers = effect === 'undeployed' ? forgetLeftovers(ctx) : [];
  if (effect !== 'nothing' && status !== 'rejected' && status !== 'planned')
    settle(ctx, plan, status, effect);
  if (request.intent.kind === 'scale') recordScaling(ctx, request.intent, status);
  if (status === 'succeeded') recordSuccess(ctx, plan);
  else if (status !== 'rejected') recordFailure(ctx, plan, effect === 'stands');

  const undone = (effect === 'rolled_back' || effect === 'erased') && ctx.run.get().notUndone.length === 0;
  noteEnding(ctx, plan, { status, problems, rolledBack: undone });
  const reasons = [...problems.map(({ message }) => message), ...(undone ? ['It was rolled back.'] : [])];
  if (finalEvent && status !== 'rejected') announce(ctx, finalEvent, status, reasons);
  const noPlan =
    status === 'rejected' ? { changes: [], steps: [], availability: undefined, plan_id: undefined } : {};
  const warnings = [...report.warnings, ...leftovers];
  const ending = { status, problems, warnings, revision: ctx.revision(), rolled_back: undone || undefined };
  ctx.plan.patch({ report: { ...report, ...noPlan, ...ending } });
  reportProgress(ctx);
  clearPlan(ctx);
}

export function clearPlan(ctx: DecisionContext): void {
  for (const { id, wakeAt } of ctx.steps.all()) if (wakeAt !== undefined) ctx.out.timers.push({ id });
  clearStartBy(ctx, ctx.plan.get().request);
  for (const table of [ctx.steps, ctx.backlog, ctx.lookups]) table.clear();
  ctx.ready.length = 0;
  ctx.outagesChanged = false;
  ctx.plan.set(undefined);
  ctx.run.set(undefined);
}

function settle(
  ctx: DecisionContext,
  plan: Plan,
  status: 'succeeded' | 'failed' | 'cancelled',
  effect: Effect,
): void {
  const { request, report, before, undeploys } = plan;
  const edited = effect === 'stands' && before?.config !== undefined && !undeploys;
  if (effect === 'undeployed' || effect === 'erased') ctx.config.set(undefined);
  if (edited && status !== 'succeeded' && !ctx.lastGoodConfig.find())
    ctx.lastGoodConfig.set(before.config?.value);
  tidyRecords(ctx, plan);
  refreshState(ctx);
  if (!edited && effect !== 'undeployed') return;

  ctx.patchHead({ revision: ctx.head.revision + 1 });
  ctx.out.revisions.push({
    format: FORMAT,
    revision: ctx.head.revision,
    requestId: request.id,
    user: request.user?.name ?? '',
    time: timeText(ctx.now),
    status,
    changes: report.changes,
    config: ctx.config.find(),
  });
}

/** A scaling counts towards the limit on automatic work if it failed, or reversed the one before. */
function recordScaling(
  ctx: DecisionContext,
  { group, by }: { group: string; by: 1 | -1 },
  status: Ending,
): void {
  if (!ctx.group(group)) return;
  clearScalingAlarms(ctx, group);
  if (status === 'failed' || triesOf(ctx, { group }).by === -by) countTry(ctx, { group });
  if (status === 'succeeded') patchTries(ctx, { group }, { by });
}

function announce(ctx: DecisionContext, event: FinalEvent, status: Ending, reasons: readonly string[]): void {
  const failed = status !== 'succeeded';
  const still = ctx.head.state === 'SERVICE_ERROR_STATE' ? ', but the service is still in error state' : '';
  const target = event.target === undefined ? undefined : ctx.vms.find(event.target);
  const empty = event.emptyVms ? {} : undefined;
  emit(ctx, event.type, failed ? [event.failure, ...reasons].join(' ') : event.success + still, {
    failed,
    vm: event.source,
    vm_source: empty,
    vm_target: target ? describeVm(target) : empty,
  });
}
