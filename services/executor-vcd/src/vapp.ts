import type { Job } from '@refit/executor';
import type { Handle } from '@refit/messages';
import { ignoreNoAccess, NoAccessError } from './api/errors.ts';
import { type Reference, referenceOf, uuidOf } from './api/references.ts';
import type { Session } from './api/session.ts';
import type { Xml } from './api/xml.ts';
import type { Vdc } from './director.ts';
import { type Connection, connectionsOf } from './nics.ts';
import { isOwned, markIn, storedName } from './ownership.ts';

/** The values of `status` that matter here. */
export const STATUS = {
  failed: '-1',
  suspended: '3',
  on: '4',
  off: '8',
  partlyOff: '20',
  partlySuspended: '21',
} as const;

/** CIM's resource types for CD and DVD drives. */
const DRIVE_TYPES = ['15', '16'];

/** What vApps and VMs have in common. */
export interface Entity extends Reference {
  readonly kind: 'vApp' | 'VM';
  readonly description: string;
  readonly status: string;
  /** It holds resources, even if it is powered off, and cannot be deleted. */
  readonly deployed: boolean;
  readonly tasks: readonly Xml[];
}

export interface Vm extends Entity {
  /** Undefined if the VM is somebody else's. */
  readonly mark?: string;
  readonly createdAt: number;
  readonly connections: readonly Connection[];
  readonly cds?: readonly string[];
}

export interface Vapp extends Entity {
  readonly networks: readonly Xml[];
  readonly vms: readonly Vm[];
}

export function vappName(job: Job): string {
  return storedName(job.deployment.name);
}

/** The deployment's vApp. One that was renamed is found through `vmId`, if that is one of its VMs. */
export async function findVapp(vdc: Vdc, job: Job, vmId?: string): Promise<Vapp | undefined> {
  const owned = (xml?: Xml): Vapp | undefined =>
    xml && isOwned(job, xml.text('Description')) ? vappOf(job, xml) : undefined;
  const named = owned(await readNamed(vdc, vappName(job)));
  if (!vmId || named?.vms.some(({ uuid }) => uuid === uuidOf(vmId))) return named;
  return owned(await readParent(vdc.session, vmId)) ?? named;
}

/** A copy of a VM has the same description, and so the same mark. The id, or else the name, picks out the original. */
export function findVmByMark(vapp: Vapp | undefined, { mark, name, id }: Handle): Vm | undefined {
  return vapp?.vms.find(
    (vm) => vm.mark === mark && (id === undefined ? vm.name === storedName(name) : vm.uuid === uuidOf(id)),
  );
}

export async function rereadVm({ session }: Vdc, job: Job, { href }: Vm): Promise<Vm> {
  return vmOf(job, await session.read('VM', href));
}

/** The name of the image in each CD drive, which is empty for an empty drive. Undefined if the hardware is not shown. */
export function cdsOf(vm: Xml): string[] | undefined {
  return vm
    .one('ovf:VirtualHardwareSection')
    ?.all('ovf:Item')
    .filter((item) => DRIVE_TYPES.includes(item.text('rasd:ResourceType')))
    .map((item) => item.text('rasd:HostResource'));
}

export async function hrefOfNamed({ session, href }: Vdc, name: string): Promise<string | undefined> {
  return (await session.read('VDC', href))
    .all('ResourceEntities/ResourceEntity')
    .find((entity) => entity.hasType('vApp') && entity.attribute('name') === name)
    ?.attribute('href');
}

/** Undefined if it is deleted, or out of this user's sight. */
export async function readVm(session: Session, id: string): Promise<Xml | undefined> {
  const uuid = uuidOf(id);
  return uuid ? session.read('VM', `/api/vApp/vm-${uuid}`).catch(ignoreNoAccess) : undefined;
}

async function readNamed(vdc: Vdc, name: string): Promise<Xml | undefined> {
  const href = await hrefOfNamed(vdc, name);
  if (!href) return undefined;
  return vdc.session.read('vApp', href).catch(async (thrown) => {
    // A 403 can also mean a missing right, so the vApp counts as deleted only if the VDC no longer lists it.
    if (thrown instanceof NoAccessError && (await hrefOfNamed(vdc, name)) !== href) return undefined;
    throw thrown;
  });
}

async function readParent(session: Session, vmId: string): Promise<Xml | undefined> {
  const href = (await readVm(session, vmId))?.link('up', 'vApp');
  return href ? session.read('vApp', href).catch(ignoreNoAccess) : undefined;
}

function vappOf(job: Job, xml: Xml): Vapp {
  return {
    ...entityOf('vApp', xml),
    networks: xml.all('NetworkConfigSection/NetworkConfig'),
    vms: xml.all('Children/Vm').map((vm) => vmOf(job, vm)),
  };
}

function vmOf(job: Job, xml: Xml): Vm {
  return {
    ...entityOf('VM', xml),
    mark: markIn(job, xml.text('Description')),
    createdAt: Date.parse(xml.text('DateCreated')),
    connections: connectionsOf(xml),
    cds: cdsOf(xml),
  };
}

function entityOf(kind: Entity['kind'], xml: Xml): Entity {
  return {
    ...referenceOf(xml),
    kind,
    description: xml.text('Description'),
    status: xml.attribute('status'),
    deployed: xml.attribute('deployed') === 'true',
    tasks: xml.all('Tasks/Task'),
  };
}
