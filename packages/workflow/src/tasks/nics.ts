import type { OperationResult } from '@refit/messages';
import { describeVm, emit } from '../events.ts';
import type { Draft } from '../state/draft.ts';
import { nicOf, type VmNic } from '../state/records.ts';
import { rewatch } from '../watching.ts';
import { nicSpec, portHandle, vmHandle } from './specs.ts';
import { DONE, type Order, type OwnBehaviour, type TaskOf, type VimBehaviour } from './task.ts';

function nicsWith(draft: Draft, vm: string, nicid: number, nic: VmNic | undefined): { nics: VmNic[] } {
  const others = draft.vms.get(vm).nics.filter(({ declared }) => declared.nicid !== nicid);
  return { nics: [...others, ...(nic ? [nic] : [])].sort((a, b) => a.declared.nicid - b.declared.nicid) };
}

function nicOrder({ kind, vm: name, nic }: TaskOf<'attach_nic'> | TaskOf<'move_nic'>, draft: Draft): Order {
  const vm = draft.vms.get(name);
  return {
    site: vm.site,
    subject: name,
    operation: { kind, vm: vmHandle(draft, vm), nic: nicSpec(draft, vm, nic) },
  };
}

/** Probes may have gone to the old address, or met a missing port, so what they found no longer counts. */
function recordNic({ vm, nic }: { vm: string; nic: VmNic }, draft: Draft, product: OperationResult): void {
  rewatch(draft, vm, nicsWith(draft, vm, nic.declared.nicid, { ...nic, actual: product.nic }));
}

function announceFailure({ vm }: { vm: string }, draft: Draft, reason: string): void {
  emit(draft, 'VM_UPDATED', `VM update failed. vm: ${vm}: ${reason}`, {
    vm: draft.vms.get(vm),
    failed: true,
  });
}

export const attachNic: VimBehaviour<TaskOf<'attach_nic'>> = {
  makes: true,
  undo: ({ vm, nic }) => [{ kind: 'detach_nic', vm, nicid: nic.declared.nicid }],
  begin({ vm, nic }, draft) {
    draft.vms.patch(vm, nicsWith(draft, vm, nic.declared.nicid, { ...nic, actual: undefined }));
    return true;
  },
  order: nicOrder,
  done: recordNic,
  failed: announceFailure,
};

export const detachNic: VimBehaviour<TaskOf<'detach_nic'>> = {
  // Half done, it leaves a port that is attached to nothing.
  makes: true,
  undo({ vm, nicid }, draft) {
    const nic = nicOf(draft.vms.get(vm), nicid);
    return nic?.actual ? [{ kind: 'attach_nic', vm, nic }] : [];
  },
  begin: ({ vm, nicid }, draft) => nicOf(draft.vms.get(vm), nicid) !== undefined,
  order({ vm: name, nicid }, draft) {
    const vm = draft.vms.get(name);
    const port = portHandle(nicOf(vm, nicid) as VmNic);
    return { site: vm.site, subject: name, operation: { kind: 'detach_nic', vm: vmHandle(draft, vm), port } };
  },
  done({ vm, nicid }, draft) {
    rewatch(draft, vm, nicsWith(draft, vm, nicid, undefined));
  },
  failed: announceFailure,
};

export const moveNic: VimBehaviour<TaskOf<'move_nic'>> = {
  makes: true,
  undo({ vm, nic }, draft) {
    const old = nicOf(draft.vms.get(vm), nic.declared.nicid);
    return old ? [{ kind: 'move_nic', vm, nic: old }] : [];
  },
  order: nicOrder,
  done: recordNic,
  failed: announceFailure,
};

export const announceNics: OwnBehaviour<TaskOf<'announce_nics'>> = {
  review({ vm: name, moved }, draft) {
    const vm = draft.vms.get(name);
    if (!moved) {
      emit(draft, 'VM_UPDATED', `VM has been updated successfully. vm: ${name}`, { vm });
      return DONE;
    }
    const nics = vm.nics.filter(({ declared }) => moved.includes(declared.nicid));
    const listed = nics.map(({ declared }) => `[net=${declared.network},nicid=${declared.nicid}]`).join(', ');
    const message = `Updated ${nics.length} interface${nics.length === 1 ? '' : 's'}: ${listed}`;
    emit(draft, 'VM_UPDATED', message, { vm, vm_source: describeVm({ ...vm, nics }) });
    return DONE;
  },
};
