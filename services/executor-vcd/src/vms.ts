import { type Job, VimError, type VmBuild } from '@refit/executor';
import type { Handle, Instance, Nic, Owned } from '@refit/messages';
import { urn } from './api/references.ts';
import { failureReasons } from './api/tasks.ts';
import { checkVm } from './checks.ts';
import { addVm, compose, deleteEntity, deleteVm } from './composition.ts';
import { day0Of } from './day0.ts';
import type { Vdc } from './director.ts';
import { setMacAddresses } from './mac-addresses.ts';
import { insertCd, removeCds } from './media.ts';
import { readNetwork } from './networks.ts';
import { describeNic, type NicAttachment } from './nics.ts';
import { setProperties } from './ovf-properties.ts';
import { mayBeCopy } from './ownership.ts';
import { powerOn } from './power.ts';
import { findVapp, findVmByMark, rereadVm, STATUS, type Vm } from './vapp.ts';
import { type VappLock, withVappLock } from './vapp-lock.ts';

/**
 * Adds the VM, gives it its MAC addresses and day-0 data, and powers it on. Each part checks first, so a retry continues
 * where the last attempt ended.
 */
export function ensureVm(vdc: Vdc, job: Job, build: VmBuild): Promise<Instance> {
  return withVappLock(vdc, job, build, async (lock) => {
    const attachments: NicAttachment[] = [];
    for (const nic of build.nics) attachments.push({ ...nic, network: await readNetwork(vdc, nic.spec) });

    let vm = await findOrAdd(lock, build, attachments);
    if (vm.status === STATUS.failed)
      throw new VimError(
        [`Cloud Director could not create the VM "${vm.name}".`, ...failureReasons(vm.tasks)].join(' '),
      );
    if (vm.status !== STATUS.on) {
      vm = await setMacAddresses(
        lock,
        vm,
        attachments.map(({ port }) => port),
      );
      // Only now can the text hold the addresses that Cloud Director chose.
      const { ovfProperties, cd } = day0Of(await build.day0With(nicsOf(vm, attachments)));
      await setProperties(lock, vm, ovfProperties);
      if (cd) await insertCd(lock, vm, build.mark, cd);
      await powerOn(lock, vm);
      // Cloud Director may give out an address only as the VM is deployed.
      vm = await rereadVm(vdc, job, vm);
    }
    return { id: urn('vm', vm.uuid), nics: nicsOf(vm, attachments) };
  });
}

/** Also deletes the vApp if no VM would be left in it. A VM that Refit did not create keeps the vApp in place. */
export function removeVm(vdc: Vdc, job: Job, handle: Handle, onlyId?: string): Promise<void> {
  return withVappLock(vdc, job, handle, async (lock) => {
    const vapp = await lock.waitForIdleVapp();
    const vm = findVmByMark(vapp, { ...handle, id: onlyId ?? handle.id });
    // The id of an untracked VM comes from a listing, not from Refit's record of what it made.
    if (vm && onlyId !== undefined && mayBeCopy(vm))
      throw new VimError(
        `The VM "${vm.name}" may be a copy that somebody made of one of Refit's, so it is not deleted. Delete it yourself, or take refit.owner out of its description.`,
      );
    const others = vapp?.vms.filter((each) => each !== vm) ?? [];
    if (vapp && others.length === 0) await deleteEntity(lock, vapp);
    else if (vapp && vm) await deleteVm(lock, vapp, vm);
    if (!others.some((each) => each.mark === handle.mark && !mayBeCopy(each)))
      await removeCds(lock, handle.mark);
  });
}

/** Names are unique in a vApp, so Refit cannot have made two VMs with one mark. The others are copies, and are left out. */
export async function ownedVms(vdc: Vdc, job: Job): Promise<Owned[]> {
  const vms = (await findVapp(vdc, job))?.vms ?? [];
  const likeliestFirst = vms.toSorted(
    (a, b) => Number(mayBeCopy(a)) - Number(mayBeCopy(b)) || a.createdAt - b.createdAt,
  );
  const owned = new Map<string, Owned>();
  for (const { mark, uuid, name, connections } of likeliestFirst) {
    const nics = connections.map(({ nicid, network }) => ({ nicid, network }));
    if (mark && !owned.has(mark)) owned.set(mark, { kind: 'vm', id: urn('vm', uuid), mark, name, nics });
  }
  return [...owned.values()];
}

async function findOrAdd(lock: VappLock, build: VmBuild, attachments: readonly NicAttachment[]): Promise<Vm> {
  const vapp = await lock.waitForIdleVapp();
  const found = findVmByMark(vapp, build);
  if (found) return found;
  // So that a bad request creates nothing.
  await checkVm(lock.vdc, lock.job, build);

  // A failed compose leaves an empty vApp that cannot be recomposed.
  const failedAndEmpty = vapp?.status === STATUS.failed && vapp.vms.length === 0;
  if (failedAndEmpty) await deleteEntity(lock, vapp);
  await (vapp && !failedAndEmpty ? addVm(lock, vapp, build, attachments) : compose(lock, build, attachments));

  const made = findVmByMark(await lock.waitForIdleVapp(), build);
  if (made) return made;
  throw new VimError(
    `Cloud Director reported the VM "${build.name}" as made, but the vApp has none with its mark in the description.`,
  );
}

function nicsOf({ name, connections }: Vm, attachments: readonly NicAttachment[]): Nic[] {
  return attachments.map(({ spec, network }) => {
    const connection = connections.find(({ nicid }) => nicid === spec.nicid);
    if (!connection)
      throw new VimError(`Cloud Director made the VM "${name}" without interface ${spec.nicid}.`);
    return describeNic(spec, network, connection);
  });
}
