import type { Job } from '@refit/executor';
import type { Handle, NetworkSpec, Owned } from '@refit/messages';
import { z } from 'zod';
import type { Api } from '../api/api.ts';
import { filterById, keepOneDeleteRest, type OwnedResources } from '../ownership.ts';
import { withBlockingPorts } from './blockers.ts';
import { Collection, findSharable, sharableSchema } from './collection.ts';

const networkSchema = sharableSchema.extend({
  subnets: z.array(z.string()),
  port_security_enabled: z.boolean().default(true),
});
type Network = z.infer<typeof networkSchema>;

export class Networks implements OwnedResources {
  readonly #all: Collection<Network>;

  constructor(neutron: Api) {
    this.#all = new Collection(neutron, 'network', networkSchema);
  }

  find(nameOrId: string): Promise<string[]> {
    return findSharable(this.#all, nameOrId);
  }

  async exists(id: string): Promise<boolean> {
    return (await this.#all.where('id', id)).length > 0;
  }

  /** The port security that a port gets if it does not ask for any. */
  async defaultPortSecurity(id: string): Promise<boolean> {
    return (await this.#all.where('id', id))[0]?.port_security_enabled ?? true;
  }

  async ensure(job: Job, spec: NetworkSpec): Promise<string> {
    const found = await keepOneDeleteRest(
      await this.#all.findByMark(job, spec.mark),
      ({ subnets }) => subnets.length,
      (extra) => this.#delete(job, extra),
    );
    const fields = { admin_state_up: spec.adminState, shared: spec.shared || undefined };
    return (found ?? (await this.#all.create(job, spec, fields))).id;
  }

  listOwned(job: Job): Promise<Owned[]> {
    return this.#all.listOwned(job, 'network');
  }

  async remove(job: Job, handle: Handle, onlyId?: string): Promise<void> {
    for (const network of filterById(await this.#all.findByHandle(job, handle), onlyId))
      await this.#delete(job, network);
  }

  #delete(job: Job, network: Network): Promise<void> {
    return withBlockingPorts(this.#all.api, [{ network_id: network.id }], this.#all.delete(job, network));
  }
}
