import { denial } from '@refit/messages';
import { reportWithoutPlan } from '../output/reports.ts';
import type { DecisionContext } from '../state/context.ts';
import type { Input, Trigger } from '../state/input.ts';
import { ruleNameOf } from '../state/liveness.ts';
import { patchTries } from '../state/tries.ts';
import { sitesOf } from '../validation/access.ts';
import { dequeue } from './queue.ts';
import { halt } from './steps.ts';

export function cancel(
  ctx: DecisionContext,
  { requestId, target, user }: Extract<Input, { kind: 'cancel' }>,
): void {
  const denied = denial(user, { to: 'operate', tenant: ctx.ref.tenant, sites: sitesOf(ctx) });
  if (denied) return reportWithoutPlan(ctx, requestId, 'rejected', [denied], 'cancel');
  const reason = `Cancelled by ${user.name}.`;
  if (ctx.queued.find(target)) {
    dequeue(ctx, target);
    reportWithoutPlan(ctx, target, 'cancelled', [ctx.problem([], reason)]);
  } else if (ctx.plan.find()?.request.id === target && ctx.run.get().phase !== 'undoing') {
    suspendAutomaticWork(ctx);
    halt(ctx, 'cancelled', reason);
  } else {
    const problem = ctx.problem(
      [],
      `Request ${target} has ended, or is being undone. There is nothing to cancel.`,
    );
    return reportWithoutPlan(ctx, requestId, 'rejected', [problem], 'cancel');
  }
  reportWithoutPlan(ctx, requestId, 'succeeded', [], 'cancel');
}

/** Otherwise the alarm that started a cancelled recovery or scaling would start the next at once. */
function suspendAutomaticWork(ctx: DecisionContext): void {
  const { intent } = ctx.plan.get().request;
  const suspend = ({ vm: name, kpi }: Trigger, wholeGroup: boolean): void => {
    const group = ctx.group(ctx.vms.find(name)?.group ?? '');
    if (group)
      patchTries(
        ctx,
        { group: group.name, vm: wholeGroup ? undefined : name },
        { suspendedFor: ruleNameOf(group, kpi) },
      );
  };
  if (intent.kind === 'scale') suspend(intent.trigger, true);
  if (intent.kind !== 'heal') return;
  for (const task of ctx.steps.all().flatMap(({ tasks }) => tasks))
    if ('trigger' in task && task.trigger) suspend(task.trigger, false);
}
