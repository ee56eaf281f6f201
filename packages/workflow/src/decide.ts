import type { DeploymentSummary } from '@refit/messages';
import type { Environment } from './config/environment.ts';
import { advance } from './engine/advance.ts';
import { cancel } from './engine/cancel.ts';
import { takeOutcome, wakeStep } from './engine/outcomes.ts';
import { expire, scheduleSweep } from './engine/queue.ts';
import { receive } from './engine/receive.ts';
import { requestOfTimer } from './engine/start-by.ts';
import { reviewStep } from './engine/steps.ts';
import { recordVerdict } from './engine/verdicts.ts';
import { updateHealth } from './output/health.ts';
import { summaryOf } from './output/view.ts';
import { DecisionContext } from './state/context.ts';
import type { Decision } from './state/decision.ts';
import type { Input } from './state/input.ts';
import type { State } from './state/state.ts';
import { same } from './util/same.ts';

/**
 * Works out all that follows from one input. Nothing else changes a deployment. It is pure: it reads no clock, draws no
 * random number, and leaves `state` as it was.
 */
export function decide(state: State, input: Input, now: number, environment: Environment): Decision {
  const ctx = new DecisionContext(state, now, environment);
  const summarize = (): DeploymentSummary | undefined =>
    summaryOf(ctx.ref, ctx.head, ctx.plan.find(), ctx.health.find());
  const listed = summarize();
  // Stored format 1 has no health record, and so gives no summary although the deployment is listed.
  const outdated = ctx.head.state !== undefined && !listed;
  take(ctx, input);
  advance(ctx);
  updateHealth(ctx, state);
  const summary = summarize();
  const listing = outdated || !same(listed, summary) ? { summary } : undefined;
  return { ...ctx.out, state: ctx.changes(), listing };
}

function take(ctx: DecisionContext, input: Input): void {
  switch (input.kind) {
    case 'request':
      return receive(ctx, input.request);
    case 'cancel':
      return cancel(ctx, input);
    case 'outcome':
      if (input.outcome.status === 'overtaken') scheduleSweep(ctx, input.outcome);
      return takeOutcome(ctx, input.outcome);
    case 'verdict': {
      const step = ctx.steps.find(recordVerdict(ctx, input.verdict)?.step ?? '');
      return step && reviewStep(ctx, step);
    }
    case 'timer': {
      const request = requestOfTimer(input.id);
      if (request !== undefined) return expire(ctx, request);
      // The alarms' timer has no step. It only has `advance` look at them again.
      const step = ctx.steps.find(input.id);
      return step && wakeStep(ctx, step, input.outage);
    }
  }
}
