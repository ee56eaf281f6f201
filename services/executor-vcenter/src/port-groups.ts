import { VimError } from '@refit/executor';
import type { NicSpec } from '@refit/messages';
import { type Datacenter, INTO_FOLDERS } from './inventory.ts';
import { nameOf } from './names.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import type { SoapFields, SoapValue } from './soap/xml.ts';
import type { Vcenter } from './vcenter.ts';

const DISTRIBUTED = 'DistributedVirtualPortgroup';
const SWITCH = 'config.distributedVirtualSwitch';

export interface PortGroup {
  readonly id: string;
  readonly name: string;
  /** What connects a network card to it. */
  readonly backing: SoapFields;
  matchesBacking(backing: SoapValue): boolean;
}

/** A datacenter's standard and distributed port groups. */
export class PortGroups {
  readonly #datacenter: string;
  readonly #all: readonly PortGroup[];

  static async of(vcenter: Vcenter, { name, networkFolder }: Datacenter): Promise<PortGroups> {
    const found = await vcenter.list(networkFolder, [INTO_FOLDERS], {
      Network: ['name'],
      [DISTRIBUTED]: ['key', SWITCH],
      DistributedVirtualSwitch: ['uuid'],
    });
    const switches = new Map(found.map((entity) => [entity.ref.id, entity.get('uuid').text]));
    return new PortGroups(name, [
      ...found.filter(({ ref }) => ref.type === 'Network').map(standard),
      ...found
        .filter(({ ref }) => ref.type === DISTRIBUTED)
        .map((group) => distributed(group, switches.get(group.get(SWITCH).text))),
    ]);
  }

  private constructor(datacenter: string, all: readonly PortGroup[]) {
    this.#datacenter = datacenter;
    this.#all = all;
  }

  matching(nameOrId: string): PortGroup[] {
    return this.#all.filter(({ id, name }) => id === nameOrId || name === nameOrId);
  }

  for({ network, networkId }: NicSpec): PortGroup {
    const [group, another] = this.matching(networkId);
    if (group && !another) return group;
    const problem = group ? 'more than one port group' : 'no port group';
    throw new VimError(`The datacenter "${this.#datacenter}" has ${problem} "${network}".`);
  }

  /** The name of whatever a card is connected to, which may since have been deleted. */
  nameForBacking(backing: SoapValue): string {
    return this.#all.find((group) => group.matchesBacking(backing))?.name ?? backing.get('deviceName').text;
  }
}

function standard(group: ManagedObject): PortGroup {
  const name = nameOf(group);
  return {
    id: group.ref.id,
    name,
    // The device name is the host's own for the port group, which has no escapes.
    backing: { $type: 'VirtualEthernetCardNetworkBackingInfo', deviceName: name, network: group.ref },
    matchesBacking: (backing) => backing.get('deviceName').text === name,
  };
}

function distributed(group: ManagedObject, switchUuid: string | undefined): PortGroup {
  const portgroupKey = group.get('key').text;
  return {
    id: group.ref.id,
    name: nameOf(group),
    backing: {
      $type: 'VirtualEthernetCardDistributedVirtualPortBackingInfo',
      port: { switchUuid, portgroupKey },
    },
    matchesBacking: (backing) => backing.get('port', 'portgroupKey').text === portgroupKey,
  };
}
