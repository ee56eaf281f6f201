import type { DecisionContext } from '../state/context.ts';
import { nicOf } from '../state/records.ts';
import type { TaskOf } from '../state/task.ts';
import type { OperationRequest, VimTaskHandler } from './handler.ts';
import { announceFailure, recordNic } from './nics.ts';
import { nicSpec } from './specs.ts';

// Work on a port that does not attach or detach it.

export function requestPort(
  { kind, vm: name, nic }: TaskOf<'create_port'> | TaskOf<'update_port'>,
  ctx: DecisionContext,
): OperationRequest {
  const vm = ctx.vms.get(name);
  return { site: vm.site, subject: name, operation: { kind, nic: nicSpec(ctx, vm, nic) } };
}

export const updatePort: VimTaskHandler<TaskOf<'update_port'>> = {
  // A wrong security group cuts a VM off as surely as a detached port does.
  disrupts: true,
  leavesPartialState: true,
  undo({ vm, nic }, ctx) {
    const old = nicOf(ctx.vms.get(vm), nic.declared.nicid);
    return old ? [{ kind: 'update_port', vm, nic: old }] : [];
  },
  request: requestPort,
  done: recordNic,
  failed: announceFailure,
};
