import { VimError } from '@refit/executor';
import type { Site } from '@refit/messages';
import { escapeName, nameOf } from './names.ts';
import type { ManagedObject, Traversal } from './soap/property-collector.ts';
import type { MoRef } from './soap/xml.ts';
import type { Vcenter } from './vcenter.ts';

export const INTO_FOLDERS: Traversal = ['Folder', 'childEntity'];
/**
 * Does not enter vApps inside vApps: VMware's simulator ignores a traversal's type, and would loop forever on that
 * one.
 */
export const TO_VMS: readonly Traversal[] = [INTO_FOLDERS, ['Datacenter', 'vmFolder'], ['VirtualApp', 'vm']];

const MAX_CHOICES_SHOWN = 20;

export interface Datacenter {
  readonly ref: MoRef;
  readonly name: string;
  readonly vmFolder: MoRef;
  readonly hostFolder: MoRef;
  readonly networkFolder: MoRef;
}

export async function datacenterOf(vcenter: Vcenter, site: Site): Promise<Datacenter> {
  const root = (await vcenter.session.login()).service('rootFolder');
  const all = await vcenter.list(root, [INTO_FOLDERS], {
    Datacenter: ['name', 'vmFolder', 'hostFolder', 'networkFolder'],
  });
  const chosen = choose(all, site.datacenter ?? vcenter.connector.datacenter, {
    what: 'datacenter',
    within: `The VIM "${vcenter.connector.id}"`,
    setting: "locators/datacenter or the connector's datacenter",
  });
  return {
    ref: chosen.ref,
    name: nameOf(chosen),
    vmFolder: chosen.get('vmFolder').ref,
    hostFolder: chosen.get('hostFolder').ref,
    networkFolder: chosen.get('networkFolder').ref,
  };
}

/** What is at a path of folders, or of resource pools, below `start`. An empty path gives `start`. */
export async function resolvePath(vcenter: Vcenter, start: MoRef, path: string): Promise<MoRef | undefined> {
  let entity: MoRef | undefined = start;
  for (const name of path.split('/').filter(Boolean)) {
    if (entity?.type !== start.type) return undefined;
    entity = await vcenter.search('FindChild', { entity, name: escapeName(name) });
  }
  return entity;
}

/** An entity's name after those of its folders, as vCenter keeps them. */
export async function inventoryPath(vcenter: Vcenter, ref: MoRef): Promise<string> {
  const root = (await vcenter.session.login()).service('rootFolder');
  const names: string[] = [];
  for (let next: MoRef | undefined = ref; next && next.id !== root.id; ) {
    const [entity]: ManagedObject[] = await vcenter.collector.read([next], ['name', 'parent']);
    if (entity) names.unshift(entity.get('name').text);
    next = entity?.get('parent').present ? entity.get('parent').ref : undefined;
  }
  return names.join('/');
}

/** The one with this name or, if none was named, the only one there is. */
export function choose(
  all: readonly ManagedObject[],
  name: string | undefined,
  { what, within, setting }: { what: string; within: string; setting: string },
): ManagedObject {
  const [match, another] = name === undefined ? all : all.filter((entity) => nameOf(entity) === name);
  if (match && !another) return match;
  if (all.length === 0) throw new VimError(`${within} has no ${what} that the connector's user can see.`);
  if (match && name !== undefined)
    throw new VimError(`${within} has more than one ${what} named "${name}". Rename one in vCenter.`);
  const names = all.map((entity) => `"${nameOf(entity)}"`).sort();
  const choices =
    names.slice(0, MAX_CHOICES_SHOWN).join(', ') + (names.length > MAX_CHOICES_SHOWN ? ', …' : '');
  const problem = name === undefined ? `more than one ${what}` : `no ${what} named "${name}"`;
  throw new VimError(`${within} has ${problem}. Set ${setting} to one of: ${choices}.`);
}
