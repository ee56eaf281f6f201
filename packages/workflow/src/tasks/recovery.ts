import type { VmGroup } from '@refit/model';
import { recoveryOf } from '../config/accessors.ts';
import { STAGES } from '../config/hooks.ts';
import { livenessOf, STAND_IN } from '../config/kpis.ts';
import { about, announceAlive, askForManualRecovery, describeVm, emit } from '../output/events.ts';
import { addWarning } from '../output/reports.ts';
import { markAlive, markFailed, rewatch } from '../output/vm-changes.ts';
import type { DecisionContext } from '../state/context.ts';
import { volumeDevice } from '../state/devices.ts';
import type { Trigger } from '../state/input.ts';
import { answers, isUp, readingOf } from '../state/liveness.ts';
import type { Step } from '../state/plan.ts';
import type { Device, Vm } from '../state/records.ts';
import type { Cause, Task, TaskOf } from '../state/task.ts';
import { healingTemplate } from '../state/templates.ts';
import { countTry } from '../state/tries.ts';
import { bootVolumeChange } from '../state/volumes.ts';
import { DONE, type LocalTaskHandler, type TaskResult } from './handler.ts';
import { stageTasks } from './hooks.ts';
import { outage, replacement } from './outage.ts';
import { discarding } from './spares.ts';

type Recovery = TaskOf<'recover'>;

/** The tasks that recover a VM under its group's policy. */
export function recovery(fields: Omit<Recovery, 'kind' | 'tried'>, alreadyOut?: boolean): Task[] {
  return outage(fields.vm, 'recovery', [{ kind: 'recover', tried: 0, ...fields }], alreadyOut);
}

function subject(ctx: DecisionContext, name: string): { vm: Vm; group: VmGroup } {
  const vm = ctx.vms.get(name);
  const group = ctx.group(vm.group);
  if (!group) throw new Error(`VM ${name} is being recovered, but has no group.`);
  return { vm, group };
}

function announceStart(ctx: DecisionContext, vm: Vm, trigger?: Trigger): void {
  const message = `Recovery event for VM [${vm.name}] triggered. Processing Auto healing. Proceeding with Recovery.`;
  emit(ctx, 'VM_RECOVERY_INIT', message, { vm, trigger });
}

/** Ends a recovery that has done nothing, if the KPI that started it has changed back. */
function endIfBack(ctx: DecisionContext, trigger: Trigger, firstBoot?: boolean): boolean {
  const { vm, group } = subject(ctx, trigger.vm);
  const liveness = trigger.kpi === STAND_IN || trigger.kpi === livenessOf(group).event_name;
  if ((liveness ? answers(vm, group) : readingOf(vm, trigger.kpi)?.holds) !== !trigger.holds) return false;
  if (liveness && !trigger.holds) markAlive(ctx, vm.name);
  if (recoveryOf(group).recovery_type === 'AUTO')
    emit(ctx, 'VM_RECOVERY_CANCELLED', `Recovery: VM [${vm.name}] came back by itself.`, { vm });
  if (firstBoot) announceAlive(ctx, vm.name);
  return true;
}

/** Monitors then report on the VM afresh, and its rules decide whether another recovery follows. */
function cancel(ctx: DecisionContext, name: string, why: string): void {
  emit(ctx, 'VM_RECOVERY_CANCELLED', `Recovery: VM [${name}] ${why}.`, { vm: rewatch(ctx, name) });
}

const STOPPED_EARLY = 'is left as it is, because the request was cancelled or interrupted';

export const recoveryWait: LocalTaskHandler<TaskOf<'recovery_wait'>> = {
  watches: ({ trigger }) => trigger.vm,

  begin({ trigger }, ctx) {
    const { vm, group } = subject(ctx, trigger.vm);
    if (recoveryOf(group).recovery_type === 'AUTO') announceStart(ctx, vm, trigger);
  },

  review({ trigger, firstBoot }, ctx, { wakeAt }) {
    if (endIfBack(ctx, trigger, firstBoot)) return DONE;
    const { vm, group } = subject(ctx, trigger.vm);
    const { recovery_type, waitMs } = recoveryOf(group);
    const until = wakeAt ?? ctx.now + waitMs;
    if (ctx.now < until) return { is: 'waiting', until };
    if (recovery_type === 'AUTO')
      return { is: 'done', next: recovery({ vm: vm.name, source: describeVm(vm), trigger, firstBoot }) };

    askForManualRecovery(ctx, vm, trigger);
    if (!firstBoot) return DONE;
    markFailed(ctx, vm.name);
    return { is: 'failed', reason: `VM [${vm.name}] did not come alive, and needs manual recovery.` };
  },

  skipped({ trigger }, ctx, begun) {
    if (begun && recoveryOf(subject(ctx, trigger.vm).group).recovery_type === 'AUTO')
      cancel(ctx, trigger.vm, STOPPED_EARLY);
    else rewatch(ctx, trigger.vm);
  },
};

/** `max_retries` counts the tries with the policy's last means; REBOOT_THEN_REDEPLOY reboots once before them. */
function meansFor(group: VmGroup, tried: number): 'reboot' | 'redeploy' | undefined {
  const { action_on_recovery: action, max_retries } = recoveryOf(group);
  const reboots = action === 'REBOOT_THEN_REDEPLOY' ? 1 : 0;
  if (tried >= reboots + Math.max(1, max_retries)) return undefined;
  return tried < reboots || action === 'REBOOT_ONLY' ? 'reboot' : 'redeploy';
}

/** The last try was refused before it touched the VM: by the VIM's check, or by the VM's drain. */
function sparesVm({ error }: Recovery): boolean {
  return error?.task === 'check_vm' || error?.task === 'run_hook';
}

/** The tasks of the next try. Undefined if the tries have run out. */
function nextTry(ctx: DecisionContext, task: Recovery, cause: Cause): Task[] | undefined {
  const { vm, group } = subject(ctx, task.vm);
  const policy = meansFor(group, task.tried);
  // Trying again would meet the same refusal.
  if (!policy || sparesVm(task)) return undefined;
  // An operator who asks for a VM that is gone wants it made again, and there is no disk left for the policy to protect.
  const means = !task.trigger && (!vm.instance || vm.power === 'gone') ? 'redeploy' : policy;

  const { name } = vm;
  // A refused reboot says nothing about the VM, so look at it again before it loses its disk.
  if (means === 'redeploy' && task.error?.task === 'power' && vm.status === 'down' && vm.power !== 'gone')
    return [
      { kind: 'probe', vm: name, within: 'poll' },
      { ...task, error: undefined },
    ];
  const template = healingTemplate(ctx, vm);
  const replaced = means === 'redeploy' ? bootVolumeChange(vm, ctx.templates.get(template))?.old : undefined;
  const formerBoot = task.formerBoot ?? (replaced && volumeDevice(replaced));
  const work: Task[] =
    means === 'redeploy'
      ? replacement(ctx, vm, template, cause)
      : [
          { kind: 'power', vm: name, action: 'reboot', cause },
          { kind: 'await_alive', vm: name, cause },
        ];
  return [
    { kind: 'take_out', vm: name, rule: 'recovery' },
    ...work,
    { ...task, tried: task.tried + 1, formerBoot, error: undefined },
  ];
}

/** A recovery can begin inside a step that did not foresee it, and no volume is deleted that the plan has not named. */
function discardingIfNamed(ctx: DecisionContext, vm: Vm, volume: Device, { shown }: Step): Task[] {
  if (shown?.loses?.some((loss) => loss.startsWith(`the volume ${volume.name}`)))
    return [discarding(vm, volume, true)];
  addWarning(
    ctx,
    `VM [${vm.name}] has a new boot volume. Its former one is kept until its group next changes.`,
  );
  return [];
}

function reviewRecovery(ctx: DecisionContext, asked: Recovery, step: Step): TaskResult {
  const { vm } = subject(ctx, asked.vm);
  const { name } = vm;
  const { tried, trigger, firstBoot, error } = asked;
  const giveUp = (reason: string): TaskResult => {
    if (firstBoot) markFailed(ctx, name);
    return { is: 'failed', reason };
  };
  if (error?.task === 'take_out') {
    askForManualRecovery(ctx, vm, trigger, error.reason);
    return giveUp(`VM [${name}] was not recovered. ${error.reason}`);
  }

  // One that an operator asks for has had no wait, so it has not been announced.
  if (!asked.source) announceStart(ctx, vm);
  const source = asked.source ?? describeVm(vm);
  const cause: Cause = { by: 'recovery', source };
  if (tried > 0 && vm.status === 'alive' && !error) {
    if (firstBoot) announceAlive(ctx, name);
    emit(ctx, 'VM_RECOVERY_COMPLETE', `Recovery: Successfully recovered VM [${name}].`, about(vm, cause));
    return { is: 'done', next: asked.formerBoot && discardingIfNamed(ctx, vm, asked.formerBoot, step) };
  }
  if (vm.power === 'busy') {
    const why = 'is left alone, because someone is migrating, rescuing or shelving it';
    cancel(ctx, name, why);
    return giveUp(`VM [${name}] ${why}.`);
  }
  const next = nextTry(ctx, { ...asked, source }, cause);
  if (next) return { is: 'done', next };

  const ranOut = `VM [${name}] did not come alive in ${tried} ${tried === 1 ? 'try' : 'tries'}.`;
  const lastError = error && error.task !== 'await_alive' ? [error.reason] : [];
  const reason = ['Recovery:', ...(sparesVm(asked) ? [] : [ranOut]), ...lastError].join(' ');
  emit(ctx, 'VM_RECOVERY_COMPLETE', reason, { ...about(vm, cause), failed: true });
  // A live VM that the VIM would not touch is no worse than before.
  if (vm.status !== 'alive') markFailed(ctx, name);
  const redeployed = meansFor(subject(ctx, name).group, tried - 1) === 'redeploy';
  const stages = [STAGES.recoveryFailed, ...(redeployed ? [STAGES.redeployFailed] : [])];
  const hooks = stages.flatMap((stage) => stageTasks(ctx, name, stage, true));
  if (hooks.length === 0) return { is: 'failed', reason };
  return { is: 'done', next: [...hooks, { kind: 'fail', error: { task: 'recover', reason } }] };
}

export const recover: LocalTaskHandler<Recovery> = {
  watches: ({ vm }) => vm,

  review(task, ctx, step) {
    const vm = ctx.vms.get(task.vm);
    if (task.tried === 0 && task.trigger && endIfBack(ctx, task.trigger, task.firstBoot)) return DONE;
    if (task.tried === 0 && task.unlessBack && isUp(ctx, vm)) {
      if (vm.status !== 'alive') announceAlive(ctx, markAlive(ctx, vm.name).name);
      return DONE;
    }
    const result = reviewRecovery(ctx, task, step);
    const ended = result.is !== 'done' || !result.next?.some(({ kind }) => kind === 'recover');
    if (ended && !ctx.plan.get().request.user) countTry(ctx, { group: vm.group, vm: vm.name });
    return result;
  },

  skipped({ vm, source }, ctx) {
    if (source) cancel(ctx, vm, STOPPED_EARLY);
  },
};
