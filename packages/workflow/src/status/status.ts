import type { DeploymentStatus, Principal, RepeatingStep, Revision } from '@refit/messages';
import { timeText } from '@refit/messages';
import type { Environment } from '../config/environment.ts';
import { viewOf } from '../output/view.ts';
import { DecisionContext } from '../state/context.ts';
import { ONLY, recordsOf, type State } from '../state/state.ts';
import { faultsOf, repeatingSteps } from './faults.ts';
import { cancellation, waysOut } from './ways-out.ts';

export interface StatusQuestion {
  readonly user: Principal;
  readonly now: number;
  readonly environment: Environment;
  /** The revision that `lastGoodRevision` names, if the history still has it. */
  readonly lastGood?: Revision;
}

/** The revision from before the edit that put the service in error. */
export function lastGoodRevision(state: State): number | undefined {
  const pending = recordsOf(state, 'lastGoodConfig').has(ONLY);
  return pending ? recordsOf(state, 'failures').get(ONLY)?.goodRevision : undefined;
}

/** By revision, the retry that finished what its request had left undone. */
export function finishingRetries(state: State): Map<number, string> {
  return new Map(recordsOf(state, 'failures').get(ONLY)?.finished);
}

/** A deployment with what is wrong with it, and what this user can do about that. Undefined if it is not deployed. */
export function statusOf(state: State, question: StatusQuestion): DeploymentStatus | undefined {
  const { user, now, environment, lastGood } = question;
  const view = viewOf(state);
  if (!view) return undefined;
  const ctx = new DecisionContext(state, now, environment);
  const unhealthy = view.health === 'degraded' || view.health === 'error';
  const repeating = repeatingSteps(ctx);
  const report = ctx.plan.find()?.report;
  const last = ctx.failures.find()?.list.find(({ requestId }) => requestId === view.retryable);
  return {
    ...view,
    faults: unhealthy ? faultsOf(ctx, view.vms) : [],
    ways_out: [
      ...(repeating.length > 0 ? cancellation(ctx, user) : []),
      ...(unhealthy ? waysOut(ctx, user, lastGood) : []),
    ],
    repeating,
    running_kind: report?.kind,
    triggers: report?.triggers,
    last_failure: last && {
      requestId: last.requestId,
      status: last.status,
      rolled_back: last.rolledBack,
      time: timeText(last.at),
      reason: last.reason,
    },
  };
}

/** It works for a first deploy that is still being checked, which has no status yet. */
export function repeatingStepsOf(state: State, requestId: string, environment: Environment): RepeatingStep[] {
  const ctx = new DecisionContext(state, 0, environment);
  return ctx.plan.find()?.request.id === requestId ? repeatingSteps(ctx) : [];
}
