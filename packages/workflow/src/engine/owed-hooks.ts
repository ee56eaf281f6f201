import { STAGES } from '../config/hooks.ts';
import type { DecisionContext } from '../state/context.ts';
import { type AutomaticIntent, isReadOnly, isUndeploy } from '../state/input.ts';
import { isDue } from '../tasks/hooks.ts';

/**
 * The owed hooks that have fallen due while no step waited for them, as when a drained VM comes back by itself. Each is
 * tried once. After that it is for an operator to retry or to recover the service.
 */
export function takeDueHooks(ctx: DecisionContext): AutomaticIntent | undefined {
  const due = ctx.owed
    .all()
    .filter(
      ({ vm, tried, stages: [first] }) =>
        !tried && first && first !== STAGES.preDeploy && isDue(ctx, vm, first),
    )
    // A cancelled step leaves its probe unanswered, and the VM may still be rebooting.
    .filter(({ vm }) => ctx.vms.find(vm)?.proveBy === undefined);
  // A hook may take long, and an undeploy would only drain the VM again.
  if (due.length > 0 && ctx.queued.all().some(({ request }) => isUndeploy(request) && !isReadOnly(request)))
    return undefined;
  for (const { vm } of due) ctx.owed.patch(vm, { tried: true });
  return due.length > 0 ? { kind: 'hooks', vms: due.map(({ vm }) => vm) } : undefined;
}
