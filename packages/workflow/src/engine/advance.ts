import { healing } from '../intents/automatic.ts';
import { reportProgress } from '../output/reports.ts';
import { describeTriggers } from '../output/request-kinds.ts';
import type { DecisionContext } from '../state/context.ts';
import { type AutomaticIntent, isReadOnly } from '../state/input.ts';
import { takeFailures, takeScaling } from './alarms.ts';
import { admitOutages } from './outages.ts';
import { takeDueHooks } from './owed-hooks.ts';
import { endPhase } from './phases.ts';
import { automaticRequest, dequeue, putBack } from './queue.ts';
import { asRetry } from './retries.ts';
import { refreshState } from './service-state.ts';
import { startPlan } from './start-plan.ts';
import { addSteps, runReadySteps } from './steps.ts';

/** A recovery's Result lists this many VMs at most, since it is written again each time that one joins. */
const MOST_LISTED = 50;

/** Does all that can be done without waiting. A deployment runs one plan at a time. */
export function advance(ctx: DecisionContext): void {
  for (;;) {
    const running = ctx.plan.find()?.request;
    // A dry run or a drift check never delays automatic work. It starts again afterwards.
    const automatic = !running || isReadOnly(running) ? (automaticWork(ctx) ?? takeDueHooks(ctx)) : undefined;
    if (automatic) {
      if (running) putBack(ctx);
      startPlan(ctx, automaticRequest(ctx, automatic));
    } else if (running) {
      do runReadySteps(ctx);
      while (admitOutages(ctx));
      if (!endPhase(ctx) && !joinHealing(ctx)) return;
    } else {
      const [next] = ctx.head.queue;
      if (next === undefined) return;
      startPlan(ctx, asRetry(ctx, dequeue(ctx, next)));
    }
  }
}

/** Alarms, and requests that change something, are served in the order in which they came. */
function alarmsDueBy(ctx: DecisionContext): number {
  return Math.min(...ctx.queued.all().flatMap(({ request, at }) => (isReadOnly(request) ? [] : at)));
}

function automaticWork(ctx: DecisionContext): AutomaticIntent | undefined {
  if (ctx.alarms.isEmpty()) return undefined;
  const [upTo, events] = [alarmsDueBy(ctx), ctx.head.seq];
  const triggers = takeFailures(ctx, upTo);
  // Each VM that came back, or was given up on, has had an event.
  if (ctx.head.seq !== events) refreshState(ctx);
  return triggers.length > 0 ? { kind: 'heal', triggers } : takeScaling(ctx, upTo);
}

/** VMs that fail during a recovery join it rather than wait for it, unless a request to change something is waiting too. */
function joinHealing(ctx: DecisionContext): boolean {
  const { request, report } = ctx.plan.get();
  const { phase, abortWaits } = ctx.run.get();
  const joinable =
    request.intent.kind === 'heal' && phase === 'working' && !abortWaits && alarmsDueBy(ctx) === Infinity;
  const triggers = joinable ? takeFailures(ctx, Infinity) : [];
  const steps = triggers.map((trigger) => healing(ctx, trigger));
  if (steps.length === 0) return false;
  ctx.run.patch({ placed: false });
  addSteps(ctx, steps);
  if (report.steps.length < MOST_LISTED) {
    ctx.plan.patch({
      report: {
        ...report,
        steps: [...report.steps, ...steps.flatMap(({ shown }) => shown ?? [])],
        triggers: [...(report.triggers ?? []), ...describeTriggers(ctx, triggers)],
      },
    });
    reportProgress(ctx);
  }
  return true;
}
