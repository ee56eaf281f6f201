import { type Job, VimError } from '@refit/executor';
import type { Handle, Owned } from '@refit/messages';
import { uuidFrom } from '@refit/workflow';
import { type Datacenter, TO_VMS } from './inventory.ts';
import { nameOf } from './names.ts';
import { type NicDevice, nicDevicesOf } from './nic-devices.ts';
import { PortGroups } from './port-groups.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import type { MoRef, SoapFields } from './soap/xml.ts';
import { waitForEarlierTasks } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';

/** vCenter keeps this copy of the instance UUID even when the VM's own configuration is out of reach. */
export const UUID = 'summary.config.instanceUuid';
const OWNER = 'refit.owner';
const MARK = 'refit.mark';
export const DEVICES = 'config.hardware.device';
const IDENTITY = ['name', UUID, 'config.extraConfig', DEVICES];
const DETAILS = [
  ...IDENTITY,
  'config.files.vmPathName',
  'config.hardware.numCoresPerSocket',
  'config.tools.pendingCustomization',
  'config.vAppConfig',
  'datastore',
  'runtime.connectionState',
  'runtime.host',
  'runtime.powerState',
];

/** A snapshot of one of Refit's VMs. */
export interface Vm extends ManagedObject {
  readonly id: string;
  /** `the VM "name"`, for messages. */
  readonly label: string;
  readonly running: boolean;
  readonly cards: readonly NicDevice[];
  readonly options: ReadonlyMap<string, string>;
}

/**
 * A VM's instance UUID is derived from its owner and mark. So vCenter's search index can find the VM, and a list of
 * UUIDs shows its owner. A copy that someone makes inherits the extraConfig but not the UUID, so it is never mistaken
 * for the VM.
 */
export function vmId(owner: string, mark: string): string {
  return prefixOf(owner) + uuidFrom(owner, mark).slice(8);
}

function prefixOf(owner: string): string {
  return uuidFrom(owner).slice(0, 8);
}

/** The part of a clone's configuration that makes it ours. */
export function identityOf({ owner }: Job, mark: string): SoapFields {
  return { instanceUuid: vmId(owner, mark), extraConfig: [option(OWNER, owner), option(MARK, mark)] };
}

export function option(key: string, value: string): SoapFields {
  return { key, value: { $type: 'xsd:string', $text: value } };
}

export function searchVm(vcenter: Vcenter, uuid: string): Promise<MoRef | undefined> {
  return vcenter.search('FindByUuid', { uuid, vmSearch: true, instanceUuid: true });
}

/** Reads the job's VM with this mark, once no earlier task is changing it. */
export async function findVm(vcenter: Vcenter, job: Job, { mark, name }: Handle): Promise<Vm | undefined> {
  const id = vmId(job.owner, mark);
  const ref = await searchVm(vcenter, id);
  if (!ref) return undefined;
  const label = `the VM "${name}"`;
  await waitForEarlierTasks(vcenter, job, [ref], label);
  const [vm] = await vcenter.collector.read([ref], DETAILS);
  if (!vm) return undefined;
  const connection = vm.get('runtime.connectionState').text;
  if (connection !== 'connected' || !vm.get(DEVICES).present) {
    const cause = connection === 'connected' ? 'not yet complete' : connection;
    throw new VimError(`vCenter cannot reach ${label}: it is ${cause}.`, { transient: true });
  }
  if (markOf(job, vm) !== mark) return undefined;
  const running = vm.get('runtime.powerState').text === 'poweredOn';
  return { ...vm, id, label, running, cards: nicDevicesOf(vm.get(DEVICES)), options: optionsOf(vm) };
}

export async function getVm(vcenter: Vcenter, job: Job, handle: Handle): Promise<Vm> {
  const vm = await findVm(vcenter, job, handle);
  if (!vm) throw new VimError(`vCenter no longer has the VM "${handle.name}".`);
  return vm;
}

export async function ownedVms(vcenter: Vcenter, job: Job, datacenter: Datacenter): Promise<Owned[]> {
  const { collector } = vcenter;
  const prefix = prefixOf(job.owner);
  const all = await collector.walk(datacenter.vmFolder, TO_VMS, { VirtualMachine: [UUID] });
  const likely = all.filter((vm) => vm.get(UUID).text.startsWith(prefix)).map(({ ref }) => ref);
  const vms = await collector.read(likely, IDENTITY);
  const groups = await PortGroups.of(vcenter, datacenter);
  return vms.flatMap((vm): Owned[] => {
    // Skipping an unreadable VM would report it as gone, and a drift repair would then build it again.
    if (!vm.get(DEVICES).present)
      throw new VimError(`vCenter cannot read the VM "${nameOf(vm)}" at present.`, { transient: true });
    const mark = markOf(job, vm);
    if (mark === undefined) return [];
    const nics = nicDevicesOf(vm.get(DEVICES)).map(({ nicid, backing }) => ({
      nicid,
      network: groups.nameForBacking(backing),
    }));
    return [{ kind: 'vm', id: vm.get(UUID).text, mark, name: nameOf(vm), nics }];
  });
}

/** Undefined unless the VM is the job's. */
function markOf({ owner }: Job, vm: ManagedObject): string | undefined {
  const options = optionsOf(vm);
  const mark = options.get(MARK) ?? '';
  return options.get(OWNER) === owner && vm.get(UUID).text === vmId(owner, mark) ? mark : undefined;
}

function optionsOf(vm: ManagedObject): Map<string, string> {
  return new Map(
    vm.get('config.extraConfig').items.map((each) => [each.get('key').text, each.get('value').text]),
  );
}
