import type { EventType } from '@refit/messages';
import { type Details, describeVm, emit } from '../events.ts';
import { uuidFrom } from '../ids.ts';
import { ABILITIES } from '../rules/support.ts';
import { bootMs } from '../settings.ts';
import type { Draft } from '../state/draft.ts';
import type { Blueprint, Vm } from '../state/records.ts';
import { rewatch } from '../watching.ts';
import { portHandle, vmHandle, vmSpec } from './specs.ts';
import type { Cause, Task, TaskOf, VimBehaviour } from './task.ts';

const DEPLOYED = {
  request: 'VM_DEPLOYED',
  scaling: 'VM_SCALE_OUT_DEPLOYED',
  recovery: 'VM_RECOVERY_DEPLOYED',
} as const;

/** In a recovery's events `vm_source` is the VM that failed, and `vm_target` the one that results. */
export function about(vm: Vm, cause: Cause | undefined): Details {
  return cause?.by === 'recovery' ? { vm, vm_source: cause.source, vm_target: describeVm(vm) } : { vm };
}

/** The changes to a VM that the VIM has just started. */
export function booting(draft: Draft, vm: Vm, reboot: boolean): Partial<Vm> {
  const group = draft.group(vm.group);
  return { state: 'VM_INERT_STATE', bootingUntil: group && draft.now + bootMs(group, reboot) };
}

/** Makes a VM anew from its group's build, under the same name and with the same addresses. */
export function redeploy(vm: string, cause?: Cause): Task[] {
  return [
    { kind: 'delete_vm', vm, keepPorts: true, cause },
    { kind: 'create_vm', vm, cause },
    { kind: 'await_alive', vm, cause },
  ];
}

function blueprintOf({ name, group, index, born, site, build, mark, nics }: Vm): Blueprint {
  return { name, group, index, born, site, build, mark, nics };
}

export const createVm: VimBehaviour<TaskOf<'create_vm'>> = {
  makes: true,

  undo: ({ vm, blueprint, cause }) =>
    cause?.by === 'recovery' ? [] : [{ kind: 'delete_vm', vm, keepPorts: !blueprint, cause }],

  begin({ vm: name, blueprint }, draft) {
    const old = draft.vms.find(name);
    if (blueprint)
      draft.vms.set(name, { generation: 0, readings: [], ...old, ...blueprint, state: 'VM_DEPLOYING_STATE' });
    else {
      const mark = uuidFrom(draft.plan.get().request.seed, draft.nextSerial());
      draft.vms.patch(name, {
        mark,
        build: draft.groups.get(draft.vms.get(name).group),
        state: 'VM_DEPLOYING_STATE',
      });
    }
    return true;
  },

  order({ vm: name }, draft) {
    const vm = draft.vms.get(name);
    return { site: vm.site, subject: name, operation: { kind: 'create_vm', vm: vmSpec(draft, vm) } };
  },

  done({ vm: name, cause }, draft, { instance: made }) {
    if (!made) throw new Error('The executor reported no VM.');
    const { nics: actual, ...instance } = made;
    const planned = draft.vms.get(name);
    const nics = planned.nics.map((nic) => ({
      ...nic,
      actual: actual.find(({ nicid }) => nicid === nic.declared.nicid),
    }));
    const vm = rewatch(draft, name, { instance, nics, ...booting(draft, planned, false) });
    emit(
      draft,
      DEPLOYED[cause?.by ?? 'request'],
      `VIM Driver: VM successfully created, VM Name: [${name}]`,
      about(vm, cause),
    );
  },

  failed({ vm: name, cause }, draft, reason) {
    const vm = draft.vms.patch(name, { state: 'VM_ERROR_STATE' });
    const message = `VIM Driver: VM creation failed, VM Name: [${name}]: ${reason}`;
    emit(draft, DEPLOYED[cause?.by ?? 'request'], message, { ...about(vm, cause), failed: true });
  },
};

function undeployed(cause: Cause | undefined): EventType | undefined {
  if (cause?.by === 'scaling') return undefined;
  return cause ? 'VM_RECOVERY_UNDEPLOYED' : 'VM_UNDEPLOYED';
}

export const deleteVm: VimBehaviour<TaskOf<'delete_vm'>> = {
  /** Its disk is gone for good. The nearest thing to an undo is a new VM from the same blueprint. */
  undo({ vm: name, cause }, draft) {
    const vm = draft.vms.find(name);
    if (!vm?.instance || cause?.by === 'recovery') return [];
    return [
      { kind: 'create_vm', vm: name, blueprint: blueprintOf(vm), cause },
      { kind: 'await_alive', vm: name, cause },
    ];
  },

  begin({ vm }, draft) {
    if (!draft.vms.find(vm)) return false;
    rewatch(draft, vm, { state: 'VM_UNDEPLOYING_STATE', bootingUntil: undefined });
    return true;
  },

  order({ vm: name, keepPorts }, draft) {
    const vm = draft.vms.get(name);
    const ports = keepPorts || !ABILITIES[draft.vimType(vm.site)].ports ? [] : vm.nics.map(portHandle);
    return { site: vm.site, subject: name, operation: { kind: 'delete_vm', vm: vmHandle(draft, vm), ports } };
  },

  done({ vm: name, keepPorts, cause }, draft) {
    const vm = draft.vms.get(name);
    // Until it is made again, a VM that only has its ports is in error.
    draft.vms.set(name, keepPorts ? { ...vm, instance: undefined, state: 'VM_ERROR_STATE' } : undefined);
    const type = undeployed(cause);
    if (!type || !vm.instance) return;
    const message = cause
      ? `VM [${name}] has been undeployed.`
      : `VIM Driver: VM successfully deleted, VM Name: [${name}]`;
    emit(draft, type, message, { vm });
  },

  failed({ vm: name, cause }, draft, reason) {
    const vm = draft.vms.patch(name, { state: 'VM_ERROR_STATE' });
    const type = undeployed(cause);
    if (type)
      emit(draft, type, `VIM Driver: VM deletion failed, VM Name: [${name}]: ${reason}`, {
        vm,
        failed: true,
      });
  },
};
