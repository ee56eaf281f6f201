import { type Datacenter, resolvePath, TO_VMS } from './inventory.ts';
import { nameOf } from './names.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import type { Vcenter } from './vcenter.ts';

const IS_TEMPLATE = 'summary.config.template';

/** The ids of the template at this path below the datacenter's VM folder, or else of all with this name or id. */
export async function findTemplates(
  vcenter: Vcenter,
  datacenter: Datacenter,
  name: string,
): Promise<string[]> {
  const atPath = name.includes('/') ? await resolvePath(vcenter, datacenter.vmFolder, name) : undefined;
  if (atPath?.type === 'VirtualMachine')
    return templatesIn(await vcenter.collector.read([atPath], [IS_TEMPLATE]));
  const all = await vcenter.list(datacenter.vmFolder, TO_VMS, { VirtualMachine: ['name', IS_TEMPLATE] });
  return templatesIn(all.filter((vm) => nameOf(vm) === name || vm.ref.id === name));
}

function templatesIn(vms: readonly ManagedObject[]): string[] {
  return vms.filter((vm) => vm.get(IS_TEMPLATE).flag).map(({ ref }) => ref.id);
}
