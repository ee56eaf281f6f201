import { VimError } from '@refit/executor';
import type { NicSpec } from '@refit/messages';
import { type Datacenter, INTO_FOLDERS } from './inventory.ts';
import { nameOf } from './names.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import type { MoRef, SoapFields, SoapValue } from './soap/xml.ts';
import type { Vcenter } from './vcenter.ts';

const DISTRIBUTED = 'DistributedVirtualPortgroup';
const OPAQUE = 'OpaqueNetwork';
const SWITCH = 'config.distributedVirtualSwitch';

export interface PortGroup {
  readonly ref: MoRef;
  readonly name: string;
  /** What connects a network card to it. Throws if the connector's user cannot read all of that. */
  backing(): SoapFields;
  matchesBacking(backing: SoapValue): boolean;
}

/** A datacenter's standard and distributed port groups, and its NSX networks. */
export class PortGroups {
  readonly #vcenter: Vcenter;
  readonly #datacenter: string;
  readonly #all: readonly PortGroup[];

  static async of(vcenter: Vcenter, { name, networkFolder }: Datacenter): Promise<PortGroups> {
    const found = await vcenter.list(networkFolder, [INTO_FOLDERS], {
      Network: ['name'],
      [DISTRIBUTED]: ['key', SWITCH],
      [OPAQUE]: ['summary'],
      DistributedVirtualSwitch: ['uuid'],
    });
    const switches = new Map(found.map((entity) => [entity.ref.id, entity.get('uuid').text]));
    const all = found.flatMap((group) => {
      if (group.ref.type === DISTRIBUTED) return distributed(group, switches.get(group.get(SWITCH).text));
      if (group.ref.type === OPAQUE) return opaque(group);
      return group.ref.type === 'Network' ? standard(group) : [];
    });
    return new PortGroups(vcenter, name, all);
  }

  private constructor(vcenter: Vcenter, datacenter: string, all: readonly PortGroup[]) {
    this.#vcenter = vcenter;
    this.#datacenter = datacenter;
    this.#all = all;
  }

  /**
   * An NSX segment has a port group of the same name on each switch. As long as no host has two of them, they count as
   * one network whose id is that name, and each VM's host decides which it gets.
   */
  async idsFor(nameOrId: string): Promise<string[]> {
    const groups = this.#matching(nameOrId);
    const hosts = groups.length > 1 ? (await this.hostsOf(groups)).flat() : [];
    const isOneNetwork = hosts.length > 0 && new Set(hosts).size === hosts.length;
    return isOneNetwork ? [nameOrId] : groups.map(({ ref }) => ref.id);
  }

  /** The port groups that the interface's network stands for, which all have one name. */
  allFor(spec: NicSpec): [PortGroup, ...PortGroup[]] {
    const [group, ...others] = this.#matching(spec.networkId);
    if (!group) throw this.#problem('no port group', spec);
    return [group, ...others];
  }

  /** The interface's port group, for a VM on one of these hosts. */
  async for(spec: NicSpec, hosts: readonly MoRef[]): Promise<PortGroup> {
    const groups = this.allFor(spec);
    if (groups.length === 1) return groups[0];
    const hostsOfGroups = await this.hostsOf(groups);
    for (const { id } of hosts) {
      const [group, another] = groups.filter((_, at) => hostsOfGroups[at]?.includes(id));
      if (another) throw this.#problem('more than one port group', spec);
      if (group) return group;
    }
    throw new VimError(
      `None of the port groups named "${spec.network}" is on the VM's hosts. Choose another network or zone.`,
    );
  }

  /** For each port group, the ids of the hosts that have it. */
  async hostsOf(groups: readonly PortGroup[]): Promise<string[][]> {
    const read = await this.#vcenter.collector.read(
      groups.map(({ ref }) => ref),
      ['host'],
    );
    const hosts = new Map(read.map((group) => [group.ref.id, group.get('host').refs.map(({ id }) => id)]));
    return groups.map(({ ref }) => hosts.get(ref.id) ?? []);
  }

  /** The name of whatever a card is connected to, which may since have been deleted. */
  nameForBacking(backing: SoapValue): string {
    return this.#all.find((group) => group.matchesBacking(backing))?.name ?? backing.get('deviceName').text;
  }

  #matching(nameOrId: string): PortGroup[] {
    return this.#all.filter(({ ref, name }) => ref.id === nameOrId || name === nameOrId);
  }

  #problem(what: string, { network }: NicSpec): VimError {
    return new VimError(`The datacenter "${this.#datacenter}" has ${what} "${network}".`);
  }
}

function standard(group: ManagedObject): PortGroup {
  const name = nameOf(group);
  return {
    ref: group.ref,
    name,
    // The device name is the host's own for the port group, which has no escapes.
    backing: () => ({ $type: 'VirtualEthernetCardNetworkBackingInfo', deviceName: name, network: group.ref }),
    matchesBacking: (backing) => backing.get('deviceName').text === name,
  };
}

function distributed(group: ManagedObject, switchUuid: string | undefined): PortGroup {
  const [name, portgroupKey] = [nameOf(group), group.get('key').text];
  return {
    ref: group.ref,
    name,
    backing() {
      if (!switchUuid)
        throw new VimError(
          `The connector's user cannot read the distributed switch of the port group "${name}". Grant it the privilege System.Read on that switch.`,
        );
      return {
        $type: 'VirtualEthernetCardDistributedVirtualPortBackingInfo',
        port: { switchUuid, portgroupKey },
      };
    },
    matchesBacking: (backing) => backing.get('port', 'portgroupKey').text === portgroupKey,
  };
}

function opaque(network: ManagedObject): PortGroup {
  const summary = network.get('summary');
  const opaqueNetworkId = summary.get('opaqueNetworkId').text;
  return {
    ref: network.ref,
    name: nameOf(network),
    backing: () => ({
      $type: 'VirtualEthernetCardOpaqueNetworkBackingInfo',
      opaqueNetworkId,
      opaqueNetworkType: summary.get('opaqueNetworkType').text,
    }),
    matchesBacking: (backing) => backing.get('opaqueNetworkId').text === opaqueNetworkId,
  };
}
