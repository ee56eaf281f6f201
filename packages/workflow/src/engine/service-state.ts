import type { ServiceState } from '@refit/messages';
import type { DecisionContext } from '../state/context.ts';
import { isInError } from '../state/vm-status.ts';

/** Works out the state of a service that no plan is changing. */
export function refreshState(ctx: DecisionContext): void {
  const state = serviceState(ctx);
  if (state !== ctx.head.state)
    ctx.patchHead(state ? { state } : { state, unfinished: [], cancelled: undefined });
  if (state !== 'SERVICE_ERROR_STATE' && ctx.head.unfinished.length === 0) ctx.lastGoodConfig.set(undefined);
}

function serviceState(ctx: DecisionContext): ServiceState | undefined {
  if (!ctx.config.find()) return undefined;
  const { state, unfinished } = ctx.head;
  const vms = ctx.vms.all();
  // A start that was refused, or rolled back, leaves the service stopped too.
  const meantOff =
    state === 'SERVICE_STOPPING_STATE' ||
    state === 'SERVICE_STOPPED_STATE' ||
    (state === 'SERVICE_STARTING_STATE' && vms.length > 0);
  if (meantOff && vms.every(({ status }) => status === 'stopped')) return 'SERVICE_STOPPED_STATE';
  const hookFailed = ctx.owed.all().some(({ failure }) => failure);
  return unfinished.length > 0 || hookFailed || vms.some(isInError)
    ? 'SERVICE_ERROR_STATE'
    : 'SERVICE_ACTIVE_STATE';
}
