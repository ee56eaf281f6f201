import type { Deployment } from '@refit/model';
import { groupNamed, groupsOf } from '../config/accessors.ts';
import { STAGES, UPGRADE_STAGES, upgradesInPlace } from '../config/hooks.ts';
import { addWarning } from '../output/reports.ts';
import type { DecisionContext } from '../state/context.ts';
import type { Task, TaskOf } from '../state/task.ts';
import { DONE, type LocalTaskHandler } from './handler.ts';
import { owedTasks, stageTasks } from './hooks.ts';

// A change of `software_version` is carried out by the group's own hooks, on the running VM.

/** When a group's version changes, its VMs note the one that they run, so that a retry knows which are left to do. */
export function noteVersions(ctx: DecisionContext, before: Deployment | undefined, after: Deployment): void {
  for (const { name, software_version: version } of groupsOf(before)) {
    const group = groupNamed(after, name);
    if (!group || group.software_version === version) continue;
    const upgrades = upgradesInPlace(ctx.environment, after, name);
    for (const vm of ctx.vmsOf(name))
      if (upgrades !== (vm.software !== undefined))
        ctx.vms.patch(vm.name, { software: upgrades ? { version } : undefined });
  }
}

export const upgrade: LocalTaskHandler<TaskOf<'upgrade'>> = {
  disrupts: true,
  // By the time that the undo runs, the configuration has its old version and its old hooks again.
  undo: ({ vm, fresh }) => (fresh ? [] : [{ kind: 'upgrade', vm }]),

  review({ vm }, ctx) {
    const hooks = UPGRADE_STAGES.flatMap((stage) => stageTasks(ctx, vm, stage));
    if (hooks.length === 0) {
      addWarning(
        ctx,
        `The former configuration has no action that installs software, so VM [${vm}] keeps what it now has.`,
      );
      return DONE;
    }
    ctx.vms.patch(vm, { software: { ...ctx.vms.get(vm).software, partial: true } });
    const next: Task[] = [
      ...owedTasks(ctx, vm, STAGES.vmAlive),
      ...hooks,
      // A hook may have rebooted the guest.
      { kind: 'probe', vm, within: 'boot', required: true },
      { kind: 'record_upgrade', vm },
    ];
    return { is: 'done', next };
  },
};

export const recordUpgrade: LocalTaskHandler<TaskOf<'record_upgrade'>> = {
  review({ vm }, ctx) {
    ctx.vms.patch(vm, { software: { version: ctx.group(ctx.vms.get(vm).group)?.software_version } });
    return DONE;
  },
};
