import type { Action, VmGroup } from '@refit/model';
import { groupPath, sizeOf } from '../config/accessors.ts';
import type { Proposal } from '../planning/proposal.ts';
import { seemsToServe } from '../state/liveness.ts';
import type { Vm } from '../state/records.ts';

const POWER: readonly Action[] = ['START', 'STOP', 'REBOOT'];

function checkNotStopped(proposal: Proposal, action: Action): void {
  if (proposal.ctx.head.state === 'SERVICE_STOPPED_STATE' && action !== 'START' && action !== 'STOP')
    proposal.reject([], `${action} is not allowed while the service is stopped. Start it first.`);
}

export function checkServiceAction(proposal: Proposal, action: Action): void {
  const { ctx, request } = proposal;
  checkNotStopped(proposal, action);
  // The error may come from this very action's first try, or from the recovery that it has interrupted.
  const excused = request.retries || request.interruptedAutomatic;
  if (ctx.head.state === 'SERVICE_ERROR_STATE' && POWER.includes(action) && !excused) {
    const cure = 'Recover it, retry or revert the failed request, or act on single VMs.';
    proposal.reject([], `${action} is not allowed while the service is in error state. ${cure}`);
  }
}

export function checkVmAction(
  proposal: Proposal,
  group: VmGroup,
  vm: Vm,
  action: Action,
  force: boolean,
): void {
  const path = groupPath(vm.group);
  checkNotStopped(proposal, action);
  if (proposal.rejected) return;
  if (vm.status === 'stopped' && (action === 'REBOOT' || action === 'RECOVER'))
    proposal.reject(
      path,
      `VM ${vm.name} was stopped on purpose, and ${action} would start it. Send START if that is what you want.`,
    );
  if (vm.status === 'absent' && POWER.includes(action))
    proposal.reject(path, `VM ${vm.name} is not on the VIM. Recover it to have it made again.`);
  if ((action !== 'STOP' && action !== 'REBOOT') || force || !seemsToServe(proposal.ctx, vm)) return;

  const alive = proposal.ctx.vmsOf(vm.group).filter((one) => seemsToServe(proposal.ctx, one)).length;
  const { min } = sizeOf(group);
  if (alive <= min)
    proposal.reject(
      path,
      `${action} would leave ${alive - 1} of the group's VMs alive, below its min_active of ${min}. Set force to true to go ahead.`,
    );
}
