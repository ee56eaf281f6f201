import { emit } from '../events.ts';
import { rewatch } from '../watching.ts';
import { vmHandle } from './specs.ts';
import type { TaskOf, VimBehaviour } from './task.ts';
import { about, booting } from './vms.ts';

const ACTIONS = {
  stop: { during: 'VM_STOPPING_STATE', event: 'VM_STOPPED', past: 'stopped' },
  start: { during: 'VM_STARTING_STATE', event: 'VM_STARTED', past: 'started' },
  reboot: { during: 'VM_REBOOTING_STATE', event: 'VM_REBOOTED', past: 'rebooted' },
} as const;

export const power: VimBehaviour<TaskOf<'power'>> = {
  undo({ vm, action, cause }, draft) {
    const wasOff = draft.vms.get(vm).state === 'VM_SHUTOFF_STATE';
    if (cause || wasOff === (action === 'stop')) return [];
    if (wasOff) return [{ kind: 'power', vm, action: 'stop' }];
    const resume = { kind: 'await_alive', vm } as const;
    return action === 'stop' ? [{ kind: 'power', vm, action: 'start' }, resume] : [resume];
  },

  begin({ vm, action }, draft) {
    rewatch(draft, vm, { state: ACTIONS[action].during, bootingUntil: undefined });
    return true;
  },

  order({ vm: name, action }, draft) {
    const vm = draft.vms.get(name);
    return { site: vm.site, subject: name, operation: { kind: 'power', vm: vmHandle(draft, vm), action } };
  },

  done({ vm: name, action, cause }, draft) {
    const changes =
      action === 'stop'
        ? ({ state: 'VM_SHUTOFF_STATE' } as const)
        : booting(draft, draft.vms.get(name), true);
    const vm = rewatch(draft, name, changes);
    if (cause) emit(draft, 'VM_RECOVERY_REBOOT', `VM [${name}] is rebooted.`, about(vm, cause));
    else emit(draft, ACTIONS[action].event, `VM successfully ${ACTIONS[action].past}`, { vm });
  },

  failed({ vm: name, action, cause }, draft, reason) {
    // It is still watched, and leaves the error state if it turns out to be running.
    const vm = rewatch(draft, name, { state: 'VM_ERROR_STATE' });
    const type = cause ? 'VM_RECOVERY_REBOOT' : ACTIONS[action].event;
    emit(draft, type, `VM ${action} failed: ${reason}`, { ...about(vm, cause), failed: true });
  },
};
