import type { DecisionContext } from './context.ts';
import type { AutomaticTries } from './records.ts';

// Limits on automatic work: each try waits longer than the one before, and after too many Refit gives up.

/** A VM's recoveries or, without `vm`, a group's scalings. */
export type Subject = Pick<AutomaticTries, 'group' | 'vm'>;

export function triesKey({ group, vm }: Subject): string {
  return JSON.stringify([group, vm]);
}

export function triesOf(ctx: DecisionContext, subject: Subject): AutomaticTries {
  const { times = [], ...rest } = ctx.tries.find(triesKey(subject)) ?? { ...subject, times: [] };
  const since = ctx.now - ctx.environment.limits.automatic_window_seconds * 1000;
  return { ...rest, times: times.filter((time) => time > since) };
}

export function patchTries(ctx: DecisionContext, subject: Subject, fields: Partial<AutomaticTries>): void {
  ctx.tries.set(triesKey(subject), { ...triesOf(ctx, subject), ...fields });
}

export function countTry(ctx: DecisionContext, subject: Subject): void {
  patchTries(ctx, subject, { times: [...triesOf(ctx, subject).times, ctx.now] });
}

/** When the next try may start. Undefined if the limit has been reached. */
export function nextTryAt(ctx: DecisionContext, subject: Subject): number | undefined {
  const { automatic_tries, automatic_backoff_seconds } = ctx.environment.limits;
  const { times } = triesOf(ctx, subject);
  const last = times.at(-1);
  if (times.length >= automatic_tries) return undefined;
  return last === undefined ? ctx.now : last + automatic_backoff_seconds * 1000 * 2 ** (times.length - 1);
}

/** The alarm that automatic work gave up on has ended, so the next one is acted on. */
export function liftSuspension(ctx: DecisionContext, subject: Subject, kpi: string): void {
  if (ctx.tries.find(triesKey(subject))?.suspendedFor === kpi)
    patchTries(ctx, subject, { suspendedFor: undefined });
}

/** An operator has acted on these groups, so automatic work on them starts from a clean record. */
export function forgetTries(ctx: DecisionContext, groups: ReadonlySet<string>): void {
  for (const tries of ctx.tries.all()) if (groups.has(tries.group)) ctx.tries.delete(triesKey(tries));
}
