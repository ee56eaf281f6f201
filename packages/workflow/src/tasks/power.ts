import type { PowerState } from '@refit/messages';
import { STAGES } from '../config/hooks.ts';
import { about, emit } from '../output/events.ts';
import { booting, markFailed, rewatch } from '../output/vm-changes.ts';
import type { DecisionContext } from '../state/context.ts';
import { isDrained, owe } from '../state/hooks.ts';
import type { Vm } from '../state/records.ts';
import type { Cause, TaskOf } from '../state/task.ts';
import { isChanging, type VmStatus } from '../state/vm-status.ts';
import { DONE, type VimTaskHandler } from './handler.ts';
import { vmHandle } from './specs.ts';

const ACTIONS = {
  stop: { status: 'stopping', event: 'VM_STOPPED', past: 'stopped' },
  start: { status: 'starting', event: 'VM_STARTED', past: 'started' },
  reboot: { status: 'rebooting', event: 'VM_REBOOTED', past: 'rebooted' },
} as const;

/** A VIM accepts the reboot of a VM whose host has died, and then never carries it out. */
const RECOVERY_REBOOT_SECONDS = 90;

/** Stops watching a VM that an operation is about to change, and notes how it was, in case the VIM refuses. */
export function beginChange(ctx: DecisionContext, name: string, status: VmStatus): void {
  const statusBefore = ctx.vms.get(name).status;
  rewatch(ctx, name, { status, statusBefore, power: undefined, proveBy: undefined });
}

export const power: VimTaskHandler<TaskOf<'power'>> = {
  disrupts: true,
  seconds: ({ cause }, ctx) =>
    cause && Math.min(RECOVERY_REBOOT_SECONDS, ctx.environment.limits.step_seconds),

  undo({ vm, action, cause }, ctx) {
    const wasOff = ctx.vms.get(vm).status === 'stopped';
    if (cause || wasOff === (action === 'stop')) return [];
    if (wasOff) return [{ kind: 'power', vm, action: 'stop' }];
    const resume = { kind: 'await_alive', vm } as const;
    return action === 'stop' ? [{ kind: 'power', vm, action: 'start' }, resume] : [resume];
  },

  begin({ vm: name, action }, ctx) {
    const { instance, status } = ctx.vms.get(name);
    if (!instance)
      return { is: 'failed', reason: `VM [${name}] is not on the VIM. Recover it to have it made again.` };
    // This is the undo of an operation that the VIM refused, so there is nothing to undo.
    const undoing = ctx.run.get().phase === 'undoing';
    if (undoing && status === (action === 'stop' ? 'stopped' : 'alive')) return DONE;
    beginChange(ctx, name, ACTIONS[action].status);
    return undefined;
  },

  request({ vm: name, action }, ctx) {
    const vm = ctx.vms.get(name);
    return { site: vm.site, subject: name, operation: { kind: 'power', vm: vmHandle(ctx, vm), action } };
  },

  done({ vm: name, action, cause }, ctx, _, { outage }) {
    const old = ctx.vms.get(name);
    // With its monitoring off a VM is taken at its word, unless its resume or other VMs' turns depend on it.
    const awaited = isDrained(ctx, name) || (outage?.rule ?? 'none') !== 'none';
    const unchecked = old.muted && !awaited ? { proveBy: undefined } : {};
    const changes: Partial<Vm> =
      action === 'stop'
        ? { status: 'stopped', statusBefore: undefined, downSince: undefined }
        : { ...booting(ctx, old, true), ...unchecked };
    const vm = rewatch(ctx, name, changes);
    if (cause) owe(ctx, name, STAGES.vmAlive);
    if (cause) emit(ctx, 'VM_RECOVERY_REBOOT', `VM [${name}] is rebooted.`, about(vm, cause));
    else emit(ctx, ACTIONS[action].event, `VM successfully ${ACTIONS[action].past}`, { vm });
  },

  failed({ vm, action, cause }, ctx, reason) {
    const type = cause ? 'VM_RECOVERY_REBOOT' : ACTIONS[action].event;
    emit(ctx, type, `VM ${action} failed: ${reason}`, { ...about(ctx.vms.get(vm), cause), failed: true });
    return [{ kind: 'read_power', vm, cause }];
  },
};

/** An operation that failed may still have taken effect, so a VM's status after one comes from what the VIM says. */
function recordPower(ctx: DecisionContext, name: string, state: PowerState | undefined, cause?: Cause): void {
  const vm = ctx.vms.patch(name, { power: state });
  if (!isChanging(vm)) return;
  const status = statusAfterFailure(vm, state, cause);
  if (status === undefined) markFailed(ctx, name);
  else
    rewatch(ctx, name, status === 'booting' ? booting(ctx, vm, true) : { status, statusBefore: undefined });
}

/** Undefined if the VM is gone, or nobody can tell how it is. */
function statusAfterFailure(
  { status, statusBefore }: Vm,
  state: PowerState | undefined,
  cause?: Cause,
): VmStatus | undefined {
  // A recovery goes on to its next try, whose events still name the instance that was lost.
  if (state === 'gone' && cause?.by === 'recovery') return 'down';
  if (state === undefined || state === 'gone' || state === 'unknown' || statusBefore === 'absent')
    return undefined;
  if (status === 'starting' && state === 'up') return 'booting';
  // Stored format 1 did not record how the VM was, so one that runs has to prove itself.
  if (!statusBefore && state === 'up') return 'booting';
  if (!statusBefore && state === 'down' && (status === 'starting' || status === 'stopping')) return 'stopped';
  if (statusBefore !== 'alive' || state !== 'down') return statusBefore;
  return status === 'stopping' ? 'stopped' : 'down';
}

export const readPower: VimTaskHandler<TaskOf<'read_power'>> = {
  optional: true,

  begin({ vm }, ctx) {
    if (ctx.vms.get(vm).instance) return undefined;
    recordPower(ctx, vm, 'gone');
    return DONE;
  },

  request({ vm }, ctx, step) {
    const { site, instance } = ctx.vms.get(vm);
    const vmIds = instance ? [instance.id] : [];
    return { site, subject: step.id, operation: { kind: 'check', lookups: [], day0Files: [], vmIds } };
  },

  done: ({ vm, cause }, ctx, result) => recordPower(ctx, vm, Object.values(result.power ?? {})[0], cause),

  failed({ vm }, ctx) {
    recordPower(ctx, vm, undefined);
    return undefined;
  },
};
