import { type Job, VimError } from '@refit/executor';
import type { Handle, Nic, NicSpec, Owned } from '@refit/messages';
import { canonicalMac } from '@refit/model';
import { z } from 'zod';
import type { Api, Query } from '../api/api.ts';
import { Creations } from '../api/creations.ts';
import { ApiError } from '../api/errors.ts';
import { filterById, keepOneDeleteRest, type OwnedResources } from '../ownership.ts';
import { cidrOf, fixedIpsFor, mainAddress } from './addressing.ts';
import { withAddressHolders } from './blockers.ts';
import { BulkPorts } from './bulk-ports.ts';
import { Collection, resourceSchema } from './collection.ts';
import type { Networks } from './networks.ts';
import { type PortSettings, portSettingsSchema, settingsToChange } from './port-settings.ts';
import type { SecurityGroups } from './security-groups.ts';
import type { Subnets } from './subnets.ts';

const VNIC_TYPES = { virtual: undefined, direct: 'direct', passthru: 'direct-physical', macvtap: 'macvtap' };

const portSchema = resourceSchema.extend({
  ...portSettingsSchema.shape,
  network_id: z.string(),
  device_id: z.string(),
  device_owner: z.string().default(''),
  mac_address: z.string(),
  fixed_ips: z.array(z.object({ subnet_id: z.string(), ip_address: z.string() })),
});
export type Port = z.infer<typeof portSchema>;

export class Ports implements OwnedResources {
  readonly #all: Collection<Port>;
  readonly #bulk: BulkPorts<Port>;
  readonly #creations = new Creations();
  readonly #networks: Networks;
  readonly #subnets: Subnets;
  readonly #securityGroups: SecurityGroups;

  constructor(neutron: Api, networks: Networks, subnets: Subnets, securityGroups: SecurityGroups) {
    this.#all = new Collection(neutron, 'port', portSchema);
    this.#bulk = new BulkPorts(this.#all);
    this.#networks = networks;
    this.#subnets = subnets;
    this.#securityGroups = securityGroups;
  }

  async ensure(job: Job, spec: NicSpec): Promise<Nic> {
    const find = async (): Promise<Port | undefined> =>
      keepOneDeleteRest(
        await this.findByMark(job, spec.mark),
        ({ id, device_id }) => (device_id ? 2 : 0) + Number(id === spec.previous?.port_id),
        (extra) => this.#all.delete(job, extra),
      );
    return this.describe(
      spec,
      await this.#creations.findOrCreate(job, spec, find, () => this.#create(job, spec)),
    );
  }

  /** Gives the port the settings that it would have if it were made now. Its addresses and its server stay. */
  async update(job: Job, spec: NicSpec): Promise<Nic> {
    const [port, wanted] = await Promise.all([this.#get(job, spec), this.#settingsOf(spec)]);
    const changes = settingsToChange(port, wanted);
    if (Object.keys(changes).length === 0) return this.describe(spec, port);
    await this.#all.update(job, port, changes);
    const updated = await this.#get(job, spec);
    const unchanged = Object.keys(settingsToChange(updated, wanted));
    if (unchanged.length > 0)
      throw new VimError(
        `Neutron accepted a change to the port ${spec.name}, but did not apply it to: ${unchanged.join(', ')}. Check whether something else manages the port.`,
      );
    return this.describe(spec, updated);
  }

  /** Throws if a subnet or a security group that the port needs does not exist. */
  async checkSpec(spec: NicSpec): Promise<void> {
    const [subnets] = await Promise.all([this.#subnets.on(spec.networkId), this.#groupIds(spec)]);
    fixedIpsFor(spec, subnets);
  }

  async describe(spec: NicSpec, port: Port): Promise<Nic> {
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

  findByHandle(job: Job, handle: Handle): Promise<Port[]> {
    return this.#all.findByHandle(job, handle);
  }

  async read(id: string): Promise<Port | undefined> {
    return (await this.#all.where('id', id))[0];
  }

  /** The id of the server that holds the port, if any does. */
  async deviceIdOf(id: string): Promise<string | undefined> {
    return (await this.read(id))?.device_id || undefined;
  }

  /** Marks the port as not in use. */
  release(job: Job, port: Port): Promise<void> {
    return this.#all.update(job, port, { device_id: '', device_owner: '' });
  }

  /** The ids of the servers that hold the job's ports. */
  async serverIds(job: Job): Promise<string[]> {
    const ports = await this.#all.ownedBy(job);
    return [
      ...new Set(
        ports
          .filter(({ device_owner }) => device_owner.startsWith('compute:'))
          .map(({ device_id }) => device_id),
      ),
    ];
  }

  attachedTo(serverId: string): Promise<Port[]> {
    return this.#all.where('device_id', serverId);
  }

  listOwned(job: Job): Promise<Owned[]> {
    return this.#all.listOwned(job, 'port');
  }

  async remove(job: Job, handle: Handle, onlyId?: string): Promise<void> {
    for (const port of filterById(await this.#all.findByHandle(job, handle), onlyId))
      await this.#all.delete(job, port);
  }

  async #get(job: Job, { mark, name, previous }: NicSpec): Promise<Port> {
    const ports = await this.findByHandle(job, { mark, name, id: previous?.port_id });
    const port = ports.find(({ device_id }) => device_id !== '') ?? ports[0];
    if (port) return port;
    throw new VimError(`The port ${name} does not exist. Run "refit drift --repair" to make it again.`);
  }

  async #settingsOf(spec: NicSpec): Promise<PortSettings> {
    const [groups, allowed_address_pairs, port_security_enabled] = await Promise.all([
      this.#groupIds(spec),
      this.#pairs(spec),
      spec.port_security_enabled ??
        this.#networks.read(spec.networkId).then((network) => network?.port_security_enabled ?? true),
    ]);
    const takesDefault = groups.length === 0 && port_security_enabled;
    const security_groups = takesDefault ? await this.#securityGroups.defaultIds() : groups;
    return { name: spec.name, security_groups, allowed_address_pairs, port_security_enabled };
  }

  #groupIds({ security_groups }: NicSpec): Promise<string[]> {
    return Promise.all(
      (security_groups?.security_group ?? []).map((name) => this.#securityGroups.idOf(name)),
    );
  }

  async #create(job: Job, spec: NicSpec): Promise<Port> {
    const { networkId: network_id, previous } = spec;
    const [subnets, pairs, groups] = await Promise.all([
      this.#subnets.on(network_id),
      this.#pairs(spec),
      this.#groupIds(spec),
    ]);
    const fixedIps = fixedIpsFor(spec, subnets);
    // A member is not shown the subnets of an external network, but the network lists them.
    const hasNoSubnet = subnets.length === 0 && (await this.#networks.alignPortSecurity(job, network_id));
    const mac_address = spec.mac_address ?? previous?.mac_address;
    const fields = {
      network_id,
      mac_address,
      // Nova takes a port without an address only if it was made to have none.
      fixed_ips: hasNoSubnet ? fixedIps : unlessEmpty(fixedIps),
      allowed_address_pairs: unlessEmpty(pairs),
      security_groups: unlessEmpty(groups),
      port_security_enabled: spec.port_security_enabled,
      'binding:vnic_type': VNIC_TYPES[spec.type ?? 'virtual'],
    };
    const isPlain = Object.values(fields).filter((value) => value !== undefined).length === 1;
    const shared = isPlain && (await this.#bulk.create({ job, mark: spec.mark, name: spec.name }, subnets));
    if (shared) return shared;
    const conflictFilters: Query[] = [
      ...fixedIps.flatMap(({ ip_address }) =>
        ip_address ? { network_id, fixed_ips: `ip_address=${ip_address}` } : [],
      ),
      ...(mac_address ? [{ network_id, mac_address }] : []),
    ];
    try {
      return await withAddressHolders(this.#all.api, conflictFilters, this.#all.create(job, spec, fields));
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
