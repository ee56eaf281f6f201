import type { DecisionContext } from '../state/context.ts';
import { type Intent, isReadOnly, type Request } from '../state/input.ts';
import type { Plan, Step } from '../state/plan.ts';

// A retry keeps the first request's intent and scope, and does what is left of it.

const MOST_IDS = 20;

/** A retry of the last failure stands for what remains of it. Any other is left for `propose` to reject. */
export function asRetry(ctx: DecisionContext, request: Request): Request {
  const failure = ctx.lastFailure.find();
  if (request.intent.kind !== 'retry' || !failure?.ids.includes(request.intent.requestId)) return request;
  return {
    ...request,
    intent: failure.intent,
    options: { ...failure.options, ...request.options },
    retries: failure.ids,
  };
}

/** `stands` is false if the plan did nothing, or all that it did was rolled back. */
export function recordFailure(ctx: DecisionContext, plan: Plan, stands: boolean): void {
  const { request } = plan;
  if (!request.user || isReadOnly(request)) return;
  ctx.lastFailure.set({
    ids: [...(request.retries ?? []).slice(-MOST_IDS), request.id],
    intent: stands && !plan.undeploys ? remainder(ctx, plan) : request.intent,
    options: { ...request.options, if_revision: undefined, if_plan: undefined, start_by: undefined },
  });
}

/** A success that leaves nothing of the last failure to retry. */
export function recordSuccess(ctx: DecisionContext, { request, repairs, before }: Plan): void {
  if (!request.user || isReadOnly(request)) return;
  const superseded = before?.config && ctx.head.state !== 'SERVICE_ERROR_STATE';
  if (repairs || request.retries || superseded) ctx.lastFailure.set(undefined);
}

function remainder(ctx: DecisionContext, { request: { intent }, scope, before, finalEvent }: Plan): Intent {
  const vmsOf = (wanted: (step: Step) => boolean): string[] => [
    ...new Set(
      ctx.steps.all().flatMap((step) => (step.phase === 'working' && wanted(step) && step.shown?.vm) || []),
    ),
  ];
  const failed = ctx.head.unfinished.filter((name) => !before?.unfinished.includes(name));
  if (intent.kind === 'drift') return { ...intent, finishes: [...new Set([...(scope ?? []), ...failed])] };
  if (intent.kind === 'edit' || intent.kind === 'resume') {
    const vms = vmsOf(({ status }) => status !== 'done');
    // A rollout has no group in its scope, but its failure on a live VM leaves that VM's group unfinished.
    // A plan of stored format 1 has no scope.
    const groups = [...new Set([...(scope ?? ctx.head.unfinished), ...failed])];
    return { kind: 'resume', deploying: finalEvent?.type === 'SERVICE_ALIVE', groups, vms };
  }
  if (intent.kind !== 'action' || intent.vm !== undefined) return intent;
  // A VM whose boot was merely not waited for has had its start or reboot.
  return {
    ...intent,
    only: vmsOf(
      ({ status, begun, always }) => status === 'failed' || (status === 'skipped' && begun === 0 && !always),
    ),
  };
}
