import type { Job } from '@refit/executor';
import type { Handle, Nic, NicSpec, Owned } from '@refit/messages';
import { canonicalMac } from '@refit/model';
import { z } from 'zod';
import type { Api, Query } from '../api/api.ts';
import { ApiError } from '../api/errors.ts';
import { filterById, keepOneDeleteRest, type OwnedResources } from '../ownership.ts';
import { cidrOf, fixedIpsFor, mainAddress, needsSubnets } from './addressing.ts';
import { withBlockingPorts } from './blockers.ts';
import { Collection, resourceSchema } from './collection.ts';
import type { SecurityGroups } from './security-groups.ts';
import type { Subnets } from './subnets.ts';

const VNIC_TYPES = { virtual: undefined, direct: 'direct', passthru: 'direct-physical', macvtap: 'macvtap' };

const portSchema = resourceSchema.extend({
  network_id: z.string(),
  device_id: z.string(),
  mac_address: z.string(),
  fixed_ips: z.array(z.object({ subnet_id: z.string(), ip_address: z.string() })),
});
export type Port = z.infer<typeof portSchema>;

export class Ports implements OwnedResources {
  readonly #all: Collection<Port>;
  readonly #subnets: Subnets;
  readonly #securityGroups: SecurityGroups;

  constructor(neutron: Api, subnets: Subnets, securityGroups: SecurityGroups) {
    this.#all = new Collection(neutron, 'port', portSchema);
    this.#subnets = subnets;
    this.#securityGroups = securityGroups;
  }

  async ensure(job: Job, spec: NicSpec): Promise<Nic> {
    const found = await keepOneDeleteRest(
      await this.findByMark(job, spec.mark),
      ({ id, device_id }) => (device_id ? 2 : 0) + Number(id === spec.previous?.port_id),
      (extra) => this.#all.delete(job, extra),
    );
    const port = found ?? (await this.#create(job, spec));
    const subnets = await this.#subnets.withIds(port.fixed_ips.map(({ subnet_id }) => subnet_id));
    return {
      nicid: spec.nicid,
      type: spec.type,
      port_id: port.id,
      network: port.network_id,
      mac_address: canonicalMac(port.mac_address),
      ...mainAddress(spec, port.fixed_ips, subnets),
    };
  }

  findByMark(job: Job, mark: string): Promise<Port[]> {
    return this.#all.findByMark(job, mark);
  }

  /** The id of the server that holds the port, if any does. */
  async deviceIdOf(id: string): Promise<string | undefined> {
    const [port] = await this.#all.where('id', id);
    return port?.device_id || undefined;
  }

  attachedTo(serverId: string): Promise<Port[]> {
    return this.#all.where('device_id', serverId);
  }

  listOwned(job: Job): Promise<Owned[]> {
    return this.#all.listOwned(job, 'port');
  }

  async remove(job: Job, { mark }: Handle, onlyId?: string): Promise<void> {
    for (const port of filterById(await this.findByMark(job, mark), onlyId))
      await this.#all.delete(job, port);
  }

  async #create(job: Job, spec: NicSpec): Promise<Port> {
    const { networkId: network_id, previous } = spec;
    const subnets = needsSubnets(spec) ? await this.#subnets.on(network_id) : [];
    const fixedIps = fixedIpsFor(spec, subnets);
    const mac_address = spec.mac_address ?? previous?.mac_address;
    const groups = spec.security_groups?.security_group ?? [];
    const fields = {
      network_id,
      mac_address,
      fixed_ips: unlessEmpty(fixedIps),
      allowed_address_pairs: unlessEmpty(await this.#pairs(spec)),
      security_groups: unlessEmpty(await Promise.all(groups.map((name) => this.#securityGroups.idOf(name)))),
      port_security_enabled: spec.port_security_enabled,
      'binding:vnic_type': VNIC_TYPES[spec.type ?? 'virtual'],
    };
    const conflictFilters: Query[] = [
      ...fixedIps.flatMap(({ ip_address }) =>
        ip_address ? { network_id, fixed_ips: `ip_address=${ip_address}` } : [],
      ),
      ...(mac_address ? [{ network_id, mac_address }] : []),
    ];
    try {
      return await withBlockingPorts(this.#all.api, conflictFilters, this.#all.create(job, spec, fields));
    } catch (thrown) {
      if (!(previous && thrown instanceof ApiError && thrown.status === 403)) throw thrown;
      // Only a network's owner may choose addresses on it, and new ones are better than no port.
      job.log.warn({ port: spec.name }, 'Neutron does not let this port keep its previous addresses');
      return this.#create(job, { ...spec, previous: undefined });
    }
  }

  async #pairs({ allowed_address_pairs, pairedNetworkIds = [] }: NicSpec): Promise<{ ip_address: string }[]> {
    const subnets = await Promise.all(pairedNetworkIds.map((id) => this.#subnets.on(id)));
    const cidrs = [
      ...(allowed_address_pairs?.address ?? []).map(cidrOf),
      ...subnets.flat().map(({ cidr }) => cidr),
    ];
    return [...new Set(cidrs)].map((ip_address) => ({ ip_address }));
  }
}

/** To Neutron an empty list means "none", and an absent one "choose for me". */
function unlessEmpty<T>(list: T[]): T[] | undefined {
  return list.length > 0 ? list : undefined;
}
