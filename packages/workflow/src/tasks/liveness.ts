import { emit } from '../events.ts';
import { livenessOf, responsesTo } from '../kpis.ts';
import type { Draft } from '../state/draft.ts';
import { alarmKey, endBoot, isWatched, readingOf, rewatch } from '../watching.ts';
import { DONE, type OwnBehaviour, type Standing, type TaskOf } from './task.ts';
import { booting } from './vms.ts';

export function announceAlive(draft: Draft, name: string, rebooted = false): void {
  const message = `VM_Alive event received${rebooted ? ' after rebooted' : ''}, VM ID: [${name}]`;
  emit(draft, 'VM_ALIVE', message, { vm: draft.vms.get(name) });
}

/** Puts a VM that did not come alive in error. */
export function failBoot(draft: Draft, name: string, reason: string, quietly = false): Standing {
  const vm = endBoot(draft, name, 'VM_ERROR_STATE');
  if (!quietly) emit(draft, 'VM_ALIVE', reason, { vm, failed: true });
  return { is: 'failed', reason };
}

export const awaitAlive: OwnBehaviour<TaskOf<'await_alive'>> = {
  watches: ({ vm }) => vm,

  review({ vm: name, recoverable, rebooted, cause }, draft, until) {
    const vm = draft.vms.find(name);
    // The step that should have started it did not, and has said so.
    if (vm?.state !== 'VM_INERT_STATE') return DONE;

    const group = draft.group(vm.group);
    const kpi = group ? livenessOf(group) : '';
    const holds = isWatched(vm, group) ? readingOf(vm, kpi)?.holds : true;
    draft.alarms.delete(alarmKey(name, kpi));
    if (holds) {
      endBoot(draft, name, 'VM_ALIVE_STATE');
      if (!cause) announceAlive(draft, name, rebooted);
      return DONE;
    }
    if (holds === false) {
      const recovers = recoverable && group && responsesTo(group, kpi, false).includes('recover');
      if (recovers)
        return { is: 'done', next: [{ kind: 'grace', trigger: { vm: name, kpi, holds }, newborn: true }] };
      return failBoot(
        draft,
        name,
        `VM [${name}] did not come alive within its bootup_time.`,
        cause !== undefined,
      );
    }

    // Only a monitor can say that a boot has failed. Silence is an outage, for which no VM is recovered.
    const limit =
      until ?? Math.max(vm.bootingUntil ?? 0, draft.now) + draft.environment.limits.step_seconds * 1000;
    if (draft.now < limit) return { is: 'waiting', until: limit };
    const reason = `No monitor could tell whether VM [${name}] is alive. Check that a monitor runs and can reach the VIM.`;
    return failBoot(draft, name, reason, cause !== undefined);
  },
};

export const setMonitoring: OwnBehaviour<TaskOf<'set_monitoring'>> = {
  review({ vm: name, on, quietly }, draft) {
    const old = draft.vms.get(name);
    // `quietly` leaves the telling to a VM_ALIVE, so the VM has to prove itself first.
    const proving = quietly && old.state !== 'VM_SHUTOFF_STATE' ? booting(draft, old, true) : {};
    const vm = rewatch(draft, name, { muted: !on, ...proving });
    if (!on) emit(draft, 'VM_MONITOR_UNSET', 'Unset Monitoring VM successfully.', { vm });
    else if (!quietly) emit(draft, 'VM_MONITOR_SET', 'Set Monitoring VM successfully.', { vm });
    return DONE;
  },
};
