import type { Outcome } from '@refit/messages';
import type { Draft } from '../state/draft.ts';
import type { Errand, Step } from '../state/plan.ts';
import { DONE } from '../tasks/task.ts';
import { awaits, dispatch, errandTask, recordOfStep, setAlarmClock } from './dispatch.ts';
import { conclude, review } from './steps.ts';

const SOON_MS = 250;
const LONGEST_PAUSE_MS = 10_000;

/** Takes an executor's word on a step. A repeated or late outcome finds no step waiting for it. */
export function takeOutcome(draft: Draft, outcome: Outcome): void {
  const step = draft.steps.find(recordOfStep(outcome.id).key);
  if (!step?.errand || !awaits(step, outcome.id)) return;
  const sendAgain = (errand: Errand, inMs: number): void => {
    draft.steps.patch(step.id, { errand });
    setAlarmClock(draft, step.id, draft.now + inMs);
  };

  switch (outcome.status) {
    case 'done': {
      const { task, behaviour } = errandTask(step);
      behaviour.done(task, draft, outcome.product);
      return conclude(draft, step.id, DONE);
    }
    case 'failed':
      return fail(draft, step, outcome.reason);
    case 'overtaken':
      return sendAgain(step.errand, SOON_MS);
    case 'pending':
      return sendAgain({ ...step.errand, faults: undefined, reason: outcome.reason }, SOON_MS);
    case 'retry': {
      const { count = 0, since = step.errand.spentMs } = step.errand.faults ?? {};
      if (spent(draft, step.errand) - since >= draft.environment.limits.retry_seconds * 1000)
        return fail(draft, step, outcome.reason);
      const errand = { ...step.errand, faults: { count: count + 1, since }, reason: outcome.reason };
      return sendAgain(errand, Math.min(LONGEST_PAUSE_MS, SOON_MS * 2 ** count));
    }
  }
}

export function wakeStep(draft: Draft, step: Step): void {
  if (step.wakeAt === undefined) return;
  if (step.wakeAt > draft.now) {
    // It was put off after it fell due, or another planner's clock runs ahead.
    draft.out.timers.push({ id: step.id, at: step.wakeAt });
    return;
  }
  if (!step.errand) return review(draft, step);

  const spentMs = spent(draft, step.errand);
  const { step_seconds } = draft.environment.limits;
  if (spentMs < step_seconds * 1000)
    return dispatch(draft, step, { ...step.errand, sentAt: draft.now, spentMs });
  const { task, behaviour } = errandTask(step);
  const { vim } = behaviour.order(task, draft).site;
  const last = step.errand.reason ?? `No executor has answered. Check that one runs for the VIM "${vim}".`;
  fail(draft, step, `The step did not end within ${step_seconds} s (limits.step_seconds). ${last}`);
}

/** A timer that fires long after it was due means that Refit was down, which is not held against the step. */
function spent(draft: Draft, { spentMs, sentAt }: Errand): number {
  return (
    spentMs + Math.min(draft.now - sentAt, draft.environment.limits.resend_seconds * 1000 + LONGEST_PAUSE_MS)
  );
}

function fail(draft: Draft, step: Step, reason: string): void {
  const { task, behaviour } = errandTask(step);
  behaviour.failed?.(task, draft, reason);
  conclude(draft, step.id, { is: 'failed', reason });
}
