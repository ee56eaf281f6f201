import { type Job, VimError, type VmBuild } from '@refit/executor';
import type { Handle, Instance, Owned } from '@refit/messages';
import { urn, uuidOf } from './api/references.ts';
import { addVm, compose, deleteEntity, deleteVm } from './composition.ts';
import type { Vdc } from './director.ts';
import { readNetwork } from './networks.ts';
import { describeNic, type Wire } from './nics.ts';
import { powerOn } from './power.ts';
import { propertiesOf, setProperties } from './properties.ts';
import { type Turn, takeTurn } from './turn.ts';
import { findVapp, markedVm, STATUS, type Vm } from './vapp.ts';

/** Add, set properties, power on. Each looks first, so an attempt carries on from wherever the last one ended. */
export async function ensureVm(vdc: Vdc, job: Job, build: VmBuild): Promise<Instance> {
  if (build.zone ?? build.host)
    throw new VimError(
      `The VM "${build.name}" asks for a zone or host, which Cloud Director chooses itself. Remove that placement.`,
    );
  const properties = propertiesOf(build);
  return takeTurn(vdc, job, build, async (turn) => {
    const wires: Wire[] = [];
    for (const nic of build.nics) wires.push({ ...nic, network: await readNetwork(vdc, nic.spec) });

    const vm = await findOrAdd(turn, build, wires);
    if (vm.status === STATUS.failed) throw creationFailure(vm);
    if (vm.status !== STATUS.on) await setProperties(turn, vm, properties);
    await powerOn(turn, vm);
    // Cloud Director may give out an address only as the VM is deployed.
    return instanceOf(markedVm(await findVapp(vdc, job), build) ?? vm, wires);
  });
}

/** The vApp goes with its last VM, or if it is found empty. A VM of somebody else's keeps it. */
export function removeVm(vdc: Vdc, job: Job, handle: Handle, onlyId?: string): Promise<void> {
  return takeTurn(vdc, job, handle, async (turn) => {
    const vapp = await turn.idleVapp();
    if (!vapp) return;
    const doomed = vapp.vms.filter(
      ({ mark, uuid }) => mark === handle.mark && (onlyId === undefined || uuid === uuidOf(onlyId)),
    );
    if (doomed.length === vapp.vms.length) return deleteEntity(turn, vapp);
    for (const vm of doomed) await deleteVm(turn, vapp, vm);
  });
}

export async function ownedVms(vdc: Vdc, job: Job): Promise<Owned[]> {
  const vms = (await findVapp(vdc, job))?.vms ?? [];
  return vms.flatMap(({ mark, uuid, name, connections }) => {
    const nics = connections.map(({ nicid, network }) => ({ nicid, network }));
    return mark ? { kind: 'vm', id: urn('vm', uuid), mark, name, nics } : [];
  });
}

async function findOrAdd(turn: Turn, build: VmBuild, wires: readonly Wire[]): Promise<Vm> {
  const vapp = await turn.idleVapp();
  const found = markedVm(vapp, build);
  if (found) return found;

  // A failed compose leaves an empty vApp that cannot be recomposed.
  const wreck = vapp?.status === STATUS.failed && vapp.vms.length === 0;
  if (wreck) await deleteEntity(turn, vapp);
  await (vapp && !wreck ? addVm(turn, vapp, build, wires) : compose(turn, build, wires));

  const made = markedVm(await turn.idleVapp(), build);
  if (made) return made;
  throw new VimError(
    `Cloud Director reported the VM "${build.name}" as made, but the vApp has none with its mark in the description.`,
  );
}

function creationFailure({ name, tasks }: Vm): VimError {
  const reasons = tasks.flatMap((task) => task.one('Error')?.attribute('message') ?? []);
  return new VimError([`Cloud Director could not create the VM "${name}".`, ...reasons].join(' '));
}

function instanceOf({ uuid, name, connections }: Vm, wires: readonly Wire[]): Instance {
  const nics = wires.map(({ spec, network }) => {
    const connection = connections.find(({ nicid }) => nicid === spec.nicid);
    if (!connection)
      throw new VimError(`Cloud Director made the VM "${name}" without interface ${spec.nicid}.`);
    return describeNic(spec, network, connection);
  });
  return { id: urn('vm', uuid), nics };
}
