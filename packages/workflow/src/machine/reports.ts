import { isFinal, type Status } from '@refit/messages';
import type { Problem } from '@refit/model';
import { blankReport } from '../decision.ts';
import type { Request } from '../input.ts';
import type { Draft } from '../state/draft.ts';

const START_BY = 'start-by ';

/** Reports how the running request stands. */
export function tell(draft: Draft): void {
  const { request, report, firstSeq } = draft.plan.get();
  if (!request.user) return;
  const to = isFinal(report.status) ? draft.head.seq : undefined;
  const events = to !== undefined && to < firstSeq ? undefined : { from: firstSeq, to };
  draft.out.progress.set(request.id, { requestId: request.id, report, events });
}

/** Ends a request that never had a plan. */
export function answer(draft: Draft, requestId: string, status: Status, problems: Problem[] = []): void {
  draft.out.progress.set(requestId, {
    requestId,
    report: { ...blankReport(status), accepted: status === 'succeeded', problems },
  });
}

/** The timer runs while a request is queued, and while it is being checked. */
export function setStartBy(draft: Draft, { id, options }: Request): void {
  if (options.start_by !== undefined) draft.out.timers.push({ id: START_BY + id, at: options.start_by });
}

export function clearStartBy(draft: Draft, { id, options }: Request): void {
  if (options.start_by !== undefined) draft.out.timers.push({ id: START_BY + id });
}

export function requestOfTimer(timerId: string): string | undefined {
  return timerId.startsWith(START_BY) ? timerId.slice(START_BY.length) : undefined;
}

export function isLate(draft: Draft, { options }: Request): boolean {
  return options.start_by !== undefined && draft.now >= options.start_by;
}

export function lateProblem(draft: Draft): Problem {
  const message =
    'The request could not start in time, because the deployment or its VIM was busy. It will not run: send it again.';
  return draft.problem([], message, 'in-use');
}
