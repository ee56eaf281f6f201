import type { EventVm } from '@refit/messages';
import type { VmGroup } from '@refit/model';
import { describeVm, emit } from '../events.ts';
import type { Trigger } from '../input.ts';
import { livenessOf } from '../kpis.ts';
import { recoveryOf } from '../settings.ts';
import type { Draft } from '../state/draft.ts';
import type { Vm } from '../state/records.ts';
import { endBoot, readingOf } from '../watching.ts';
import { announceAlive, failBoot } from './liveness.ts';
import { type Cause, DONE, type OwnBehaviour, type Task, type TaskOf } from './task.ts';
import { about, redeploy } from './vms.ts';

function subject(draft: Draft, name: string): { vm: Vm; group: VmGroup } {
  const vm = draft.vms.get(name);
  const group = draft.group(vm.group);
  if (!group) throw new Error(`VM ${name} is being recovered, but has no group.`);
  return { vm, group };
}

function announceStart(draft: Draft, vm: Vm, trigger?: Trigger): void {
  const message = `Recovery event for VM [${vm.name}] triggered. Processing Auto healing. Proceeding with Recovery.`;
  emit(draft, 'VM_RECOVERY_INIT', message, { vm, trigger });
}

export const grace: OwnBehaviour<TaskOf<'grace'>> = {
  watches: ({ trigger }) => trigger.vm,

  begin({ trigger }, draft) {
    const { vm, group } = subject(draft, trigger.vm);
    if (recoveryOf(group).recovery_type === 'AUTO') announceStart(draft, vm, trigger);
  },

  review({ trigger, newborn }, draft, until) {
    const { vm, group } = subject(draft, trigger.vm);
    const { recovery_type, waitMs } = recoveryOf(group);
    const automatic = recovery_type === 'AUTO';

    if (readingOf(vm, trigger.kpi)?.holds === !trigger.holds) {
      if (trigger.kpi === livenessOf(group)) endBoot(draft, vm.name, 'VM_ALIVE_STATE');
      if (automatic)
        emit(draft, 'VM_RECOVERY_CANCELLED', `Recovery: VM [${vm.name}] came back by itself.`, { vm });
      if (newborn) announceAlive(draft, vm.name);
      return DONE;
    }
    const end = until ?? draft.now + waitMs;
    if (draft.now < end) return { is: 'waiting', until: end };
    if (automatic)
      return {
        is: 'done',
        next: [{ kind: 'recover', vm: vm.name, tried: 0, source: describeVm(vm), newborn }],
      };

    emit(
      draft,
      'VM_MANUAL_RECOVERY_NEEDED',
      `Recovery event for VM [${vm.name}] triggered. Manual recovery is needed.`,
      {
        vm,
        trigger,
      },
    );
    return newborn
      ? failBoot(draft, vm.name, `VM [${vm.name}] did not come alive, and needs manual recovery.`, true)
      : DONE;
  },
};

/** `max_retries` counts the tries with the policy's last means; REBOOT_THEN_REDEPLOY reboots once before them. */
function meansFor(group: VmGroup, tried: number): 'reboot' | 'redeploy' | undefined {
  const { action_on_recovery: action, max_retries } = recoveryOf(group);
  const reboots = action === 'REBOOT_THEN_REDEPLOY' ? 1 : 0;
  if (tried >= reboots + Math.max(1, max_retries)) return undefined;
  return tried < reboots || action === 'REBOOT_ONLY' ? 'reboot' : 'redeploy';
}

function attempt(means: 'reboot' | 'redeploy', vm: string, source: EventVm): Task[] {
  const cause: Cause = { by: 'recovery', source };
  if (means === 'redeploy') return redeploy(vm, cause);
  return [
    { kind: 'power', vm, action: 'reboot', cause },
    { kind: 'await_alive', vm, cause },
  ];
}

export const recover: OwnBehaviour<TaskOf<'recover'>> = {
  watches: ({ vm }) => vm,

  review(task, draft) {
    const { vm, group } = subject(draft, task.vm);
    // One that an operator asks for has had no grace, so it has not been announced.
    if (!task.source) announceStart(draft, vm);
    const source = task.source ?? describeVm(vm);
    const details = about(vm, { by: 'recovery', source });

    if (task.tried > 0 && vm.state === 'VM_ALIVE_STATE') {
      if (task.newborn) announceAlive(draft, vm.name);
      emit(draft, 'VM_RECOVERY_COMPLETE', `Recovery: Successfully recovered VM [${vm.name}].`, details);
      return DONE;
    }
    const means = meansFor(group, task.tried);
    if (means)
      return {
        is: 'done',
        next: [...attempt(means, vm.name, source), { ...task, source, tried: task.tried + 1 }],
      };

    const reason = `Recovery: VM [${vm.name}] did not come alive in ${task.tried} ${task.tried === 1 ? 'try' : 'tries'}.`;
    emit(draft, 'VM_RECOVERY_COMPLETE', reason, { ...details, failed: true });
    return failBoot(draft, vm.name, reason, true);
  },
};
