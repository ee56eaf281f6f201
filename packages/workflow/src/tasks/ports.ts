import type { DecisionContext } from '../state/context.ts';
import { nicOf, type VmNic } from '../state/records.ts';
import type { TaskOf } from '../state/task.ts';
import { DONE, type OperationRequest, type VimTaskHandler } from './handler.ts';
import { announceFailure, recordNic, sparePortsWithout } from './nics.ts';
import { nicSpec, portHandle } from './specs.ts';

// Work on a port that does not attach or detach it.

function requestPort(
  { kind, vm: name, nic }: TaskOf<'create_port'> | TaskOf<'update_port'>,
  ctx: DecisionContext,
): OperationRequest {
  const vm = ctx.vms.get(name);
  return { site: vm.site, subject: name, operation: { kind, nic: nicSpec(ctx, vm, nic) } };
}

function sparePort(ctx: DecisionContext, { vm, mark }: TaskOf<'delete_port'>): VmNic | undefined {
  return ctx.vms.find(vm)?.sparePorts?.find((port) => port.mark === mark);
}

export const createPort: VimTaskHandler<TaskOf<'create_port'>> = {
  leavesPartialState: true,
  undo: ({ vm, nic }) => [{ kind: 'delete_port', vm, mark: nic.mark }],
  begin({ vm, nic }, ctx) {
    ctx.vms.patch(vm, { sparePorts: [...(ctx.vms.get(vm).sparePorts ?? []), { ...nic, actual: undefined }] });
    return undefined;
  },
  request: requestPort,
  failed: announceFailure,
};

export const deletePort: VimTaskHandler<TaskOf<'delete_port'>> = {
  leavesPartialState: true,
  begin: (task, ctx) => (sparePort(ctx, task) ? undefined : DONE),
  request(task, ctx) {
    const handle = portHandle(sparePort(ctx, task) as VmNic);
    return {
      site: ctx.vms.get(task.vm).site,
      subject: task.vm,
      operation: { kind: 'delete', what: 'port', handle },
    };
  },
  done({ vm, mark }, ctx) {
    ctx.vms.patch(vm, sparePortsWithout(ctx.vms.get(vm), mark));
  },
};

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
