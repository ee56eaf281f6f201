import type { Outcome } from '@refit/messages';
import type { DecisionContext } from '../state/context.ts';
import type { InFlightOperation, Step } from '../state/plan.ts';
import type { Task } from '../state/task.ts';
import { DONE } from '../tasks/handler.ts';
import { awaits, dispatch, recordOfStep, setStepTimer, vimTaskOf } from './dispatch.ts';
import { releaseSlot } from './slots.ts';
import { applyResult, reviewStep } from './steps.ts';

// What happens to an operation after it is sent: its outcome, its repeats and its deadlines.

const SOON_MS = 250;
const OUTAGE_POLL_MS = 2000;
const LONGEST_PAUSE_MS = 10_000;
/** How long passing faults are borne by an operation whose failure stops nothing. */
const BRIEF_RETRY_MS = 10_000;

/** Handles an executor's report on a step. A repeated or late outcome finds no step waiting for it. */
export function takeOutcome(ctx: DecisionContext, outcome: Outcome): void {
  const step = ctx.steps.find(recordOfStep(outcome.id).key);
  if (!step?.inFlight || !awaits(step, outcome.id)) return;
  const { inFlight } = step;
  const sendAgain = (changes: Partial<InFlightOperation>, inMs: number): void => {
    ctx.steps.patch(step.id, { inFlight: { ...inFlight, ...changes } });
    setStepTimer(ctx, step.id, ctx.now + inMs);
  };

  switch (outcome.status) {
    case 'done': {
      const { task, handler } = vimTaskOf(step);
      releaseSlot(ctx, step.id);
      handler.done?.(task, ctx, outcome.product, step);
      return applyResult(ctx, step.id, DONE);
    }
    case 'failed':
      return fail(ctx, step, outcome.reason);
    case 'overtaken':
      return sendAgain({}, SOON_MS);
    case 'pending': {
      // Waiting for its turn is not held against a step, and nor is the pause before it asks again.
      const sentAt = outcome.queued && !isAborted(ctx, step) ? ctx.now + SOON_MS : inFlight.sentAt;
      return sendAgain(
        { sentAt, faults: undefined, pausing: false, reason: outcome.reason },
        vimTaskOf(step).handler.pollMs ?? SOON_MS,
      );
    }
    case 'retry': {
      const { count = 0, since = inFlight.spentMs } = inFlight.faults ?? {};
      if (spent(ctx, inFlight) - since >= retryMs(ctx, step)) return fail(ctx, step, outcome.reason);
      const faults = { count: count + 1, since };
      return sendAgain(
        { faults, pausing: true, reason: outcome.reason },
        Math.min(LONGEST_PAUSE_MS, SOON_MS * 2 ** count),
      );
    }
  }
}

export function wakeStep(ctx: DecisionContext, step: Step, outage = false): void {
  if (step.wakeAt === undefined) return;
  if (step.wakeAt > ctx.now) {
    // It was put off after it fell due, or another planner's clock runs ahead.
    ctx.out.timers.push({ id: step.id, at: step.wakeAt });
    return;
  }
  const { inFlight } = step;
  if (!inFlight && outage) ctx.out.timers.push({ id: step.id, at: ctx.now + OUTAGE_POLL_MS });
  if (!inFlight) return outage ? undefined : reviewStep(ctx, step);

  const spentMs = outage ? inFlight.spentMs : spent(ctx, inFlight);
  const abortedAt = inFlight.abortedAt ?? (isAborted(ctx, step) ? spentMs : undefined);
  const reason = overdue(ctx, step, { ...inFlight, spentMs, abortedAt });
  if (reason) fail(ctx, step, reason);
  else dispatch(ctx, step, { ...inFlight, sentAt: ctx.now, spentMs, abortedAt, pausing: undefined });
}

/** Why an operation is not to be sent again, if it is not. */
function overdue(
  ctx: DecisionContext,
  step: Step,
  { spentMs, abortedAt, pausing, reason }: InFlightOperation,
): string | undefined {
  const { step_seconds, retry_seconds, resend_seconds } = ctx.environment.limits;
  const { task, handler } = vimTaskOf(step);
  const last = (): string =>
    reason ??
    `No executor has answered. Check that one runs for the VIM "${handler.request(task, ctx, step).site.vim}".`;
  // An operation that the VIM has accepted gets a while to end, even when its request has been cancelled.
  if (abortedAt !== undefined && (pausing || spentMs - abortedAt >= retry_seconds * 1000)) return last();
  // A hook is not given up for the silence of the executors, since its VM would then go without a drain.
  const isUnanswered = reason === undefined && task.kind !== 'try_hook';
  if (isExpendable(ctx, step) && isUnanswered && spentMs >= 2 * resend_seconds * 1000) return last();
  const seconds = handler.seconds?.(task, ctx) ?? step_seconds;
  if (spentMs < seconds * 1000) return undefined;
  return `The step did not end within ${seconds} s${seconds === step_seconds ? ' (limits.step_seconds)' : ''}. ${last()}`;
}

/** The plan goes on whether or not the step's present task succeeds. */
function isExpendable(ctx: DecisionContext, step: Step): boolean {
  return vimTaskOf(step).handler.optional === true || ctx.plan.get().request.options.forget === true;
}

/** Reading a VM back after a failure, or resuming it, is not cut short, since it would otherwise be left in doubt. */
function isAborted(ctx: DecisionContext, step: Step): boolean {
  const { abortWaits, phase } = ctx.run.get();
  return (
    abortWaits === true &&
    !runsHookMidway(step) &&
    phase === 'working' &&
    !step.ending &&
    !step.tasks.some(({ kind }) => kind === 'fail')
  );
}

/** Giving up on a hook kills its script, which could leave a VM with half of its new software. */
function runsHookMidway({ tasks: [task], outage, inFlight }: Step): boolean {
  const executorHasAnswered = inFlight?.reason !== undefined;
  return task?.kind === 'run_hook' && outage?.stage === 'begun' && executorHasAnswered;
}

function retryMs(ctx: DecisionContext, step: Step): number {
  if (isAborted(ctx, step)) return 0;
  return Math.min(
    ctx.environment.limits.retry_seconds * 1000,
    isExpendable(ctx, step) ? BRIEF_RETRY_MS : Infinity,
  );
}

/** A timer that fires long after it was due means that Refit was down, which is not held against the step. */
function spent(ctx: DecisionContext, { spentMs, sentAt }: InFlightOperation): number {
  return (
    spentMs + Math.min(ctx.now - sentAt, ctx.environment.limits.resend_seconds * 1000 + LONGEST_PAUSE_MS)
  );
}

function fail(ctx: DecisionContext, step: Step, reason: string): void {
  const { task, handler } = vimTaskOf(step);
  releaseSlot(ctx, step.id);
  const followUp = handler.failed?.(task, ctx, reason) ?? [];
  if (handler.leavesPartialState) ctx.steps.patch(step.id, { needsCleanup: true });
  const raise: Task[] = handler.optional ? [] : [{ kind: 'fail', error: { task: task.kind, reason } }];
  // A handler may word the failure itself.
  applyResult(ctx, step.id, {
    is: 'done',
    next: followUp.some(({ kind }) => kind === 'fail') ? followUp : [...followUp, ...raise],
  });
}
