import type { z } from 'zod';
import type { Api } from '../api/api.ts';
import { Collection, findSharable, sharableSchema, theOne } from './collection.ts';

export class SecurityGroups {
  readonly #all: Collection<z.infer<typeof sharableSchema>>;
  /** The ports of a scaled group all ask at once. */
  readonly #finding = new Map<string, Promise<string[]>>();

  constructor(neutron: Api) {
    this.#all = new Collection(neutron, 'security_group', sharableSchema);
  }

  find(nameOrId: string): Promise<string[]> {
    const finding =
      this.#finding.get(nameOrId) ??
      findSharable(this.#all, nameOrId).finally(() => this.#finding.delete(nameOrId));
    this.#finding.set(nameOrId, finding);
    return finding;
  }

  async idOf(nameOrId: string): Promise<string> {
    return theOne(await this.find(nameOrId), `security group ${nameOrId}`, 'this project');
  }
}
