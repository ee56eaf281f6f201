import { VimError } from '@refit/executor';
import type { Site } from '@refit/messages';
import { nameOf } from './names.ts';
import type { Entity, Hop } from './soap/collector.ts';
import type { Ref } from './soap/xml.ts';
import type { Vcenter } from './vcenter.ts';

export const INTO_FOLDERS: Hop = ['Folder', 'childEntity'];
/** It stops short of vApps within vApps: that hop would send VMware's simulator, which ignores types, round in circles. */
export const TO_VMS: readonly Hop[] = [INTO_FOLDERS, ['Datacenter', 'vmFolder'], ['VirtualApp', 'vm']];

const MOST_CHOICES_SHOWN = 20;

export interface Datacenter {
  readonly name: string;
  readonly vmFolder: Ref;
  readonly hostFolder: Ref;
  readonly networkFolder: Ref;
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
    name: nameOf(chosen),
    vmFolder: chosen.get('vmFolder').ref,
    hostFolder: chosen.get('hostFolder').ref,
    networkFolder: chosen.get('networkFolder').ref,
  };
}

/** The one with this name or, if none was named, the only one there is. */
export function choose(
  all: readonly Entity[],
  name: string | undefined,
  { what, within, setting }: { what: string; within: string; setting: string },
): Entity {
  const [match, another] = name === undefined ? all : all.filter((entity) => nameOf(entity) === name);
  if (match && !another) return match;
  if (all.length === 0) throw new VimError(`${within} has no ${what} that the connector's user can see.`);
  if (match && name !== undefined)
    throw new VimError(`${within} has more than one ${what} named "${name}". Rename one in vCenter.`);
  const names = all.map((entity) => `"${nameOf(entity)}"`).sort();
  const choices =
    names.slice(0, MOST_CHOICES_SHOWN).join(', ') + (names.length > MOST_CHOICES_SHOWN ? ', …' : '');
  const problem = name === undefined ? `more than one ${what}` : `no ${what} named "${name}"`;
  throw new VimError(`${within} has ${problem}. Set ${setting} to one of: ${choices}.`);
}
