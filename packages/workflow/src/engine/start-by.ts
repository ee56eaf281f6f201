import type { Problem } from '@refit/model';
import type { DecisionContext } from '../state/context.ts';
import type { Request } from '../state/input.ts';

// The option `start_by`: a request that has not been accepted by that time is rejected.

const TIMER_PREFIX = 'start-by ';

/** The timer runs while a request is queued, and while it is being checked. */
export function setStartBy(ctx: DecisionContext, { id, options }: Request): void {
  if (options.start_by !== undefined) ctx.out.timers.push({ id: TIMER_PREFIX + id, at: options.start_by });
}

export function clearStartBy(ctx: DecisionContext, { id, options }: Request): void {
  if (options.start_by !== undefined) ctx.out.timers.push({ id: TIMER_PREFIX + id });
}

export function requestOfTimer(timerId: string): string | undefined {
  return timerId.startsWith(TIMER_PREFIX) ? timerId.slice(TIMER_PREFIX.length) : undefined;
}

export function isLate(ctx: DecisionContext, { options }: Request): boolean {
  return options.start_by !== undefined && ctx.now >= options.start_by;
}

export function lateProblem(ctx: DecisionContext): Problem {
  const message =
    'The request could not start in time, because the deployment or its VIM was busy. It will not run: send it again.';
  return ctx.problem([], message, 'in-use');
}
