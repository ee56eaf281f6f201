import type { z } from 'zod';
import type { Api } from '../api/api.ts';
import type { Matches } from '../lookups.ts';
import { Collection, findSharable, requireSingleId, sharableSchema } from './collection.ts';

export class SecurityGroups {
  readonly #all: Collection<z.infer<typeof sharableSchema>>;
  /** Lookups in progress, shared because all the ports of a scaled group look up the same name at once. */
  readonly #lookups = new Map<string, Promise<Matches>>();

  constructor(neutron: Api) {
    this.#all = new Collection(neutron, 'security_group', sharableSchema);
  }

  find(nameOrId: string): Promise<Matches> {
    // Before Xena nothing says that a group is shared, but a member is shown no others.
    const isOpen = async (): Promise<boolean> => !(await this.#all.api.isAdmin());
    const lookup =
      this.#lookups.get(nameOrId) ??
      findSharable(this.#all, nameOrId, isOpen).finally(() => this.#lookups.delete(nameOrId));
    this.#lookups.set(nameOrId, lookup);
    return lookup;
  }

  /** The groups that a port gets if it does not ask for any: the project's own `default`. */
  async defaultIds(): Promise<string[]> {
    const groups = await this.#all.list({ name: 'default', project_id: await this.#all.api.projectId() });
    return groups.map(({ id }) => id);
  }

  async idOf(nameOrId: string): Promise<string> {
    return requireSingleId((await this.find(nameOrId)).ids, `security group ${nameOrId}`, 'this project');
  }
}
