import type { Site } from '@refit/messages';
import { type Filter, matches } from './records.ts';
import type { Kind, Network, Of, Placement, Port, Resource, Subnet, Vm, Volume } from './resources.ts';
import type { CloudState } from './state.ts';
import { isAlive, portsOf, powerOf } from './vms.ts';

interface Listed extends Site {
  id: string;
  name: string;
  owner?: string;
  mark: string;
}

interface Wiring {
  nicid: number;
  /** Its name. */
  network: string;
  network_id: string;
  ip_address?: string;
  ip_addresses: string[];
  mac_address: string;
}

export interface Inventory {
  vms: (Listed & {
    image: string;
    image_id: string;
    flavor?: string;
    day0: Record<string, string>;
    power: ReturnType<typeof powerOf>;
    alive: boolean;
    reboots: number;
    /** The name of its placement: on VMware, where there can be several, of the first. */
    placement?: string;
    host: string;
    zone?: string;
    datastore?: string;
    interfaces: (Wiring & { port_id: string })[];
  })[];
  ports: (Listed &
    Wiring & {
      vm_id?: string;
      type: string;
      allowed_address_pairs: string[];
      security_groups: string[];
      port_security_enabled: boolean;
      foreign: boolean;
    })[];
  volumes: (Listed & { size_gib: number; type?: string; image?: string; vm_id?: string; foreign: boolean })[];
  networks: (Listed & {
    shared: boolean;
    admin_state: boolean;
    provider_network_type?: string;
    provider_physical_network?: string;
    provider_segmentation_id?: number;
  })[];
  subnets: (Listed & {
    network: string;
    network_id: string;
    cidr: string;
    gateway?: string;
    dhcp: boolean;
  })[];
  placements: (Listed & Pick<Placement, 'type' | 'strict'> & { members: string[] })[];
}

type Entry<List extends keyof Inventory> = Inventory[List][number];

export function inventoryOf(state: CloudState, filter: Filter): Inventory {
  const matching = state.records.all().filter((each) => matches(filter, each));
  const all = <K extends Kind>(kind: K): Of<K>[] =>
    matching.filter((each): each is Of<K> => each.kind === kind);
  return {
    vms: all('vm').map(vmEntry),
    ports: all('port').map(portEntry),
    volumes: all('volume').map(volumeEntry),
    networks: all('network').map(networkEntry),
    subnets: all('subnet').map(subnetEntry),
    placements: all('placement').map(placementEntry),
  };
}

function listed({ id, name, site, owner, mark }: Resource): Listed {
  return { id, name, ...site, owner, mark };
}

function vmEntry(vm: Vm): Entry<'vms'> {
  const { image, flavor, reboots, host, zone, datastore } = vm;
  return {
    ...listed(vm),
    image: image.name,
    image_id: image.id,
    flavor,
    day0: Object.fromEntries(
      vm.day0.map(({ dst, base64 }) => [dst, Buffer.from(base64, 'base64').toString()]),
    ),
    power: powerOf(vm),
    alive: isAlive(vm),
    reboots,
    placement: [...vm.placements][0]?.name,
    host,
    zone,
    datastore,
    interfaces: portsOf(vm).map((port) => ({ ...wiring(port), port_id: port.isCard ? '' : port.id })),
  };
}

function wiring({ nicid, segment, addresses, mac }: Port): Wiring {
  return {
    nicid,
    network: segment.name,
    network_id: segment.id,
    ip_address: addresses[0]?.ip,
    ip_addresses: addresses.map(({ ip }) => ip),
    mac_address: mac,
  };
}

function portEntry(port: Port): Entry<'ports'> {
  return {
    ...listed(port),
    ...wiring(port),
    vm_id: port.vm?.id,
    type: port.type ?? 'virtual',
    allowed_address_pairs: [...port.pairs],
    security_groups: [...port.securityGroups],
    port_security_enabled: port.portSecurity,
    foreign: port.owner === undefined,
  };
}

function volumeEntry(volume: Volume): Entry<'volumes'> {
  const { sizeGib, type, image, vm, owner } = volume;
  return { ...listed(volume), size_gib: sizeGib, type, image, vm_id: vm?.id, foreign: owner === undefined };
}

function networkEntry(network: Network): Entry<'networks'> {
  return {
    ...listed(network),
    shared: network.shared,
    admin_state: network.adminState,
    provider_network_type: network.provider?.type,
    provider_physical_network: network.provider?.physicalNetwork,
    provider_segmentation_id: network.provider?.segmentationId,
  };
}

function subnetEntry(subnet: Subnet): Entry<'subnets'> {
  const { segment, range, gateway, dhcp } = subnet;
  return {
    ...listed(subnet),
    network: segment.name,
    network_id: segment.id,
    cidr: range.cidr,
    gateway,
    dhcp,
  };
}

function placementEntry(placement: Placement): Entry<'placements'> {
  const { type, strict, members } = placement;
  return { ...listed(placement), type, strict, members: [...members].map(({ id }) => id) };
}
