import { type Job, VimError, type VmBuild } from '@refit/executor';
import type { Handle, Instance, Owned } from '@refit/messages';
import { urn, uuidOf } from './api/references.ts';
import { checkImage } from './catalog.ts';
import { addVm, compose, deleteEntity, deleteVm } from './composition.ts';
import type { Vdc } from './director.ts';
import { readNetwork } from './networks.ts';
import { describeNic, type NicAttachment, resolveNic } from './nics.ts';
import { propertiesOf, setProperties } from './ovf-properties.ts';
import { storedName } from './ownership.ts';
import { powerOn } from './power.ts';
import { findVapp, findVmByMark, STATUS, type Vm } from './vapp.ts';
import { type VappLock, withVappLock } from './vapp-lock.ts';

/**
 * Adds the VM, sets its properties and powers it on. Each part checks first, so a retry continues where the last
 * attempt ended.
 */
export async function ensureVm(vdc: Vdc, job: Job, build: VmBuild): Promise<Instance> {
  checkPlacement(build);
  const properties = propertiesOf(build);
  return withVappLock(vdc, job, build, async (lock) => {
    const attachments: NicAttachment[] = [];
    for (const nic of build.nics) attachments.push({ ...nic, network: await readNetwork(vdc, nic.spec) });

    const vm = await findOrAdd(lock, build, attachments);
    if (vm.status === STATUS.failed) throw creationFailure(vm);
    if (vm.status !== STATUS.on) await setProperties(lock, vm, properties);
    await powerOn(lock, vm);
    // Cloud Director may give out an address only as the VM is deployed.
    return instanceOf(findVmByMark(await findVapp(vdc, job), build) ?? vm, attachments);
  });
}

/** Looks up and works out all that `ensureVm` needs, and changes nothing. */
export async function checkVm(vdc: Vdc, build: VmBuild): Promise<void> {
  checkPlacement(build);
  propertiesOf(build);
  await checkImage(vdc, build);
  for (const { spec } of build.nics) resolveNic(spec, await readNetwork(vdc, spec));
}

function checkPlacement({ name, zone, host }: VmBuild): void {
  if (zone ?? host)
    throw new VimError(
      `The VM "${name}" asks for a zone or host, which Cloud Director chooses itself. Remove that placement.`,
    );
}

/** Also deletes the vApp if no VM would be left in it. A VM that Refit did not create keeps the vApp in place. */
export function removeVm(vdc: Vdc, job: Job, handle: Handle, onlyId?: string): Promise<void> {
  return withVappLock(vdc, job, handle, async (lock) => {
    const vapp = await lock.waitForIdleVapp();
    if (!vapp) return;
    // A copy of a VM has its mark too, so only the id, or else the name, tells which one Refit made.
    const id = onlyId ?? handle.id;
    const toDelete = vapp.vms.filter(
      ({ mark, uuid, name }) =>
        mark === handle.mark && (id === undefined ? name === storedName(handle.name) : uuid === uuidOf(id)),
    );
    if (toDelete.length === vapp.vms.length) return deleteEntity(lock, vapp);
    for (const vm of toDelete) await deleteVm(lock, vapp, vm);
  });
}

export async function ownedVms(vdc: Vdc, job: Job): Promise<Owned[]> {
  const vms = (await findVapp(vdc, job))?.vms ?? [];
  return vms.flatMap(({ mark, uuid, name, connections }) => {
    const nics = connections.map(({ nicid, network }) => ({ nicid, network }));
    return mark ? { kind: 'vm', id: urn('vm', uuid), mark, name, nics } : [];
  });
}

async function findOrAdd(lock: VappLock, build: VmBuild, attachments: readonly NicAttachment[]): Promise<Vm> {
  const vapp = await lock.waitForIdleVapp();
  const found = findVmByMark(vapp, build);
  if (found) return found;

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

function creationFailure({ name, tasks }: Vm): VimError {
  const reasons = tasks.flatMap((task) => task.one('Error')?.attribute('message') ?? []);
  return new VimError([`Cloud Director could not create the VM "${name}".`, ...reasons].join(' '));
}

function instanceOf({ uuid, name, connections }: Vm, attachments: readonly NicAttachment[]): Instance {
  const nics = attachments.map(({ spec, network }) => {
    const connection = connections.find(({ nicid }) => nicid === spec.nicid);
    if (!connection)
      throw new VimError(`Cloud Director made the VM "${name}" without interface ${spec.nicid}.`);
    return describeNic(spec, network, connection);
  });
  return { id: urn('vm', uuid), nics };
}
