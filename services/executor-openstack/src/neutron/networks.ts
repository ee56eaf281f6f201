import { type Job, VimError } from '@refit/executor';
import type { Handle, NetworkSpec, Owned } from '@refit/messages';
import { z } from 'zod';
import type { Api } from '../api/api.ts';
import { Creations } from '../api/creations.ts';
import type { Matches } from '../lookups.ts';
import { filterById, keepOneDeleteRest, markIn, type OwnedResources } from '../ownership.ts';
import { withPortsInUse } from './blockers.ts';
import { Collection, findSharable, sharableSchema } from './collection.ts';

const networkSchema = sharableSchema.extend({
  subnets: z.array(z.string()),
  /** What a port gets if it does not ask. */
  port_security_enabled: z.boolean().default(true),
  'router:external': z.boolean().default(false),
});
export type Network = z.infer<typeof networkSchema>;

export class Networks implements OwnedResources {
  readonly #all: Collection<Network>;
  readonly #creations = new Creations();

  constructor(neutron: Api) {
    this.#all = new Collection(neutron, 'network', networkSchema);
  }

  find(nameOrId: string): Promise<Matches> {
    return findSharable(this.#all, nameOrId, (network) => network['router:external']);
  }

  async read(id: string): Promise<Network | undefined> {
    return (await this.#all.where('id', id))[0];
  }

  async ensure(job: Job, spec: NetworkSpec): Promise<string> {
    const find = async (): Promise<Network | undefined> =>
      keepOneDeleteRest(
        await this.#all.findByMark(job, spec.mark),
        ({ subnets }) => subnets.length,
        (extra) => this.#delete(job, extra),
      );
    const fields = {
      admin_state_up: spec.adminState,
      shared: spec.shared || undefined,
      'provider:network_type': spec.provider?.type,
      'provider:physical_network': spec.provider?.physicalNetwork,
      'provider:segmentation_id': spec.provider?.segmentationId,
    };
    return (await this.#creations.findOrCreate(job, spec, find, () => this.#all.create(job, spec, fields)))
      .id;
  }

  /**
   * Nova plugs nothing into a network that has port security and no subnet. So the deployment's own networks have port
   * security just while they have a subnet. Gives whether the network has none.
   */
  async alignPortSecurity(job: Job, id: string): Promise<boolean> {
    const network = await this.read(id);
    if (!network) return false;
    const problem = whyUnusable(job, network);
    if (problem) throw new VimError(problem);
    const port_security_enabled = network.subnets.length > 0;
    if (markIn(job, network.description) && network.port_security_enabled !== port_security_enabled)
      await this.#all.update(job, network, { port_security_enabled });
    return network.subnets.length === 0;
  }

  listOwned(job: Job): Promise<Owned[]> {
    return this.#all.listOwned(job, 'network');
  }

  async remove(job: Job, handle: Handle, onlyId?: string): Promise<void> {
    for (const network of filterById(await this.#all.findByHandle(job, handle), onlyId))
      await this.#delete(job, network);
  }

  #delete(job: Job, network: Network): Promise<void> {
    return withPortsInUse(this.#all.api, { network_id: network.id }, this.#all.delete(job, network));
  }
}

/** Why Nova would refuse any port on the network, unless Refit can mend that itself. */
export function whyUnusable(
  job: Job,
  { id, name, description, subnets, port_security_enabled }: Network,
): string | undefined {
  if (subnets.length > 0 || !port_security_enabled || markIn(job, description)) return undefined;
  return `The network ${name} (${id}) has port security and no subnet, so Nova will not plug a VM into it. Add a subnet, or turn the network's port security off.`;
}
