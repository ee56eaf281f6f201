import type { NetworkSpec, PlacementSpec, Site } from '@refit/messages';
import type { Cidr } from './cidr.ts';

/** Where a resource is, and how its maker finds it again. */
export interface Identity {
  readonly site: Site;
  /** Absent on what Refit did not make. */
  readonly owner?: string;
  readonly mark: string;
  readonly name: string;
}

interface ResourceBase<Kind extends string> extends Identity {
  readonly kind: Kind;
  readonly id: string;
}

export interface Address {
  readonly ip: string;
  readonly subnetId: string;
  readonly netmask?: string;
  readonly gateway?: string;
}

/** What is on one network, and who holds each of its IP and MAC addresses. */
export interface Segment {
  readonly id: string;
  readonly name: string;
  /** Refit did not make the network, so its subnets are unknown and any address fits. */
  readonly isOpen: boolean;
  readonly subnets: Set<Subnet>;
  readonly ports: Set<Port>;
  /** By address: its port, or the time at which a deleted port's address becomes free. */
  readonly holders: Map<string, Port | number>;
}

export interface Network extends ResourceBase<'network'> {
  readonly shared: boolean;
  readonly adminState: boolean;
  readonly provider?: NetworkSpec['provider'];
  readonly segment: Segment;
}

export interface Subnet extends ResourceBase<'subnet'> {
  readonly segment: Segment;
  readonly range: Cidr;
  readonly dhcp: boolean;
  readonly gateway?: string;
}

/** A port, or a VMware VM's network card. */
export interface Port extends ResourceBase<'port'> {
  /** A card is part of its VM: it is in no list, shows no id, and goes when the VM does. */
  readonly isCard: boolean;
  readonly nicid: number;
  readonly type?: string;
  readonly mac: string;
  name: string;
  pairs: readonly string[];
  securityGroups: readonly string[];
  portSecurity: boolean;
  segment: Segment;
  /** The first is the one that events show. */
  addresses: readonly Address[];
  vm?: Vm;
}

export interface Volume extends ResourceBase<'volume'> {
  readonly sizeGib: number;
  readonly type?: string;
  /** The name of the image that it was filled from. */
  readonly image?: string;
  vm?: Vm;
}

export interface Vm extends ResourceBase<'vm'> {
  readonly image: { readonly id: string; readonly name: string };
  readonly flavor?: string;
  readonly host: string;
  readonly zone?: string;
  readonly datastore?: string;
  readonly day0: readonly { readonly dst: string; readonly base64: string }[];
  readonly ports: Set<Port>;
  readonly volumes: Set<Volume>;
  readonly placements: Set<Placement>;
  readonly builtAt: number;
  /** Its image, flavor or day-0 text is one with which no guest comes alive. */
  readonly neverBoots: boolean;
  aliveAt: number;
  /** Someone is migrating it. */
  held: boolean;
  on: boolean;
  failed?: 'until_reboot' | 'for_ever';
  reboots: number;
}

export interface Placement extends ResourceBase<'placement'> {
  type: PlacementSpec['type'];
  strict: boolean;
  readonly members: Set<Vm>;
}

export type Resource = Network | Subnet | Port | Volume | Vm | Placement;
export type Kind = Resource['kind'];
export type Of<K extends Kind> = Extract<Resource, { kind: K }>;
