import { type PlacementSpec, type Site, siteKey } from '@refit/messages';
import { z } from 'zod';
import type { Address, Segment } from './segment.ts';
import type { Span } from './spans.ts';

export interface Stamp {
  readonly site: Site;
  /** Absent on what Refit did not make. */
  readonly owner?: string;
  readonly mark: string;
  readonly name: string;
}

export const filterSchema = z
  .strictObject({ vim: z.string(), project: z.string(), owner: z.string() })
  .partial();
export type Filter = z.infer<typeof filterSchema>;

export function matches(filter: Filter, { site, owner }: Stamp): boolean {
  const { vim = site.vim, project = site.project } = filter;
  return vim === site.vim && project === site.project && (filter.owner ?? owner) === owner;
}

interface Stamped<Kind extends string> extends Stamp {
  readonly kind: Kind;
  readonly id: string;
}

export interface Network extends Stamped<'network'> {
  readonly shared: boolean;
  readonly adminState: boolean;
  readonly segment: Segment;
}

export interface Subnet extends Stamped<'subnet'> {
  readonly segment: Segment;
  readonly span: Span;
  readonly dhcp: boolean;
  readonly gateway?: string;
}

/** A port, or a VMware VM's network card. */
export interface Port extends Stamped<'port'> {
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

export interface Vm extends Stamped<'vm'> {
  readonly image: { readonly id: string; readonly name: string };
  readonly flavor?: string;
  readonly host: string;
  readonly zone?: string;
  readonly datastore?: string;
  readonly day0: readonly { readonly dst: string; readonly base64: string }[];
  readonly ports: Set<Port>;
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

export interface Placement extends Stamped<'placement'> {
  type: PlacementSpec['type'];
  strict: boolean;
  readonly members: Set<Vm>;
}

export type Resource = Network | Subnet | Port | Vm | Placement;
export type Kind = Resource['kind'];
export type Of<K extends Kind> = Extract<Resource, { kind: K }>;

/** All that exists, oldest first. Only `all` costs more as there is more. */
export class Records {
  readonly #byId = new Map<string, Resource>();
  readonly #index = new Map<string, Set<Resource>>();

  add<T extends Resource>(resource: T): T {
    this.#byId.set(resource.id, resource);
    for (const key of keysOf(resource))
      this.#index.set(key, (this.#index.get(key) ?? new Set()).add(resource));
    return resource;
  }

  delete(resource: Resource): void {
    this.#byId.delete(resource.id);
    for (const key of keysOf(resource)) {
      const found = this.#index.get(key);
      found?.delete(resource);
      if (found?.size === 0) this.#index.delete(key);
    }
  }

  withId(id: string): Resource | undefined {
    return this.#byId.get(id);
  }

  owned(site: Site, owner: string, mark?: string): Resource[] {
    return this.#under(ownerKey(site, owner, mark));
  }

  networksNamed(vim: string, name: string): Network[] {
    return this.#under(nameKey(vim, name)) as Network[];
  }

  all(): Resource[] {
    return [...this.#byId.values()];
  }

  #under(key: string): Resource[] {
    return [...(this.#index.get(key) ?? [])];
  }
}

function keysOf({ kind, site, owner, mark, name }: Resource): string[] {
  if (owner === undefined) return [];
  return [
    ownerKey(site, owner),
    ownerKey(site, owner, mark),
    ...(kind === 'network' ? [nameKey(site.vim, name)] : []),
  ];
}

function ownerKey(site: Site, owner: string, mark?: string): string {
  return siteKey(site) + JSON.stringify([owner, mark]);
}

function nameKey(vim: string, name: string): string {
  return JSON.stringify([vim, name]);
}
