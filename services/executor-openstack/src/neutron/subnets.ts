import type { Job } from '@refit/executor';
import type { Handle, Owned, SubnetSpec } from '@refit/messages';
import ipaddr from 'ipaddr.js';
import { z } from 'zod';
import type { Api } from '../api/api.ts';
import { Creations } from '../api/creations.ts';
import { filterById, keepOneDeleteRest, type OwnedResources } from '../ownership.ts';
import { allocationPools } from './allocation-pools.ts';
import { withPortsInUse } from './blockers.ts';
import { Collection, resourceSchema } from './collection.ts';

/** A subnet's CIDR never changes, but its gateway can. */
const CACHE_MS = 60_000;

const subnetSchema = resourceSchema.extend({
  network_id: z.string(),
  cidr: z.string().refine(ipaddr.isValidCIDR, 'is not a CIDR'),
  gateway_ip: z.string().nullable(),
  ipv6_address_mode: z.string().nullish(),
  segment_id: z.string().nullish(),
  allocation_pools: z.array(z.object({ start: z.string(), end: z.string() })).default([]),
});
export type Subnet = z.infer<typeof subnetSchema>;

export class Subnets implements OwnedResources {
  readonly #all: Collection<Subnet>;
  readonly #creations = new Creations();
  readonly #cache = new Map<string, Promise<Subnet[]>>();
  #cachedUntil = 0;

  constructor(neutron: Api) {
    this.#all = new Collection(neutron, 'subnet', subnetSchema);
  }

  /** Never cached: a subnet may have been replaced by another of its name. */
  async on(networkId: string): Promise<Subnet[]> {
    const subnets = await this.#all.where('network_id', networkId);
    this.#expire();
    for (const subnet of subnets) this.#cache.set(subnet.id, Promise.resolve([subnet]));
    return subnets;
  }

  async withIds(ids: readonly string[]): Promise<Subnet[]> {
    this.#expire();
    const reads = ids.map((id) => {
      const read = this.#cache.get(id) ?? this.#all.where('id', id);
      this.#cache.set(id, read);
      read.catch(() => this.#cache.delete(id));
      return read;
    });
    return (await Promise.all(reads)).flat();
  }

  async ensure(job: Job, spec: SubnetSpec): Promise<string> {
    const find = async (): Promise<Subnet | undefined> =>
      keepOneDeleteRest(
        await this.#all.findByMark(job, spec.mark),
        ({ network_id }) => Number(network_id === spec.networkId),
        (extra) => this.#delete(job, extra),
      );
    const fields = {
      network_id: spec.networkId,
      cidr: spec.cidr,
      ip_version: spec.cidr.includes(':') ? 6 : 4,
      enable_dhcp: spec.dhcp,
      // Left out, Neutron would take the first address for a gateway, and a pool could not use it.
      gateway_ip: spec.gateway ?? null,
      allocation_pools: allocationPools(spec),
    };
    return (await this.#creations.findOrCreate(job, spec, find, () => this.#all.create(job, spec, fields)))
      .id;
  }

  listOwned(job: Job): Promise<Owned[]> {
    return this.#all.listOwned(job, 'subnet');
  }

  async remove(job: Job, handle: Handle, onlyId?: string): Promise<void> {
    for (const subnet of filterById(await this.#all.findByHandle(job, handle), onlyId))
      await this.#delete(job, subnet);
  }

  #expire(): void {
    if (Date.now() < this.#cachedUntil) return;
    this.#cache.clear();
    this.#cachedUntil = Date.now() + CACHE_MS;
  }

  #delete(job: Job, subnet: Subnet): Promise<void> {
    const filter = { fixed_ips: `subnet_id=${subnet.id}` };
    return withPortsInUse(this.#all.api, filter, this.#all.delete(job, subnet));
  }
}
