import { type DeploymentRef, deploymentKey, parseDeploymentKey } from '@refit/messages';
import type { RecordChange } from '@refit/workflow';
import type { Store, Write } from '../store.ts';
import type { CachedState } from './cached-state.ts';

const TABLE = 'networks';

/** Which deployment made each ephemeral network, by its id alone, because two connectors may lead to one cloud. */
export class NetworkOwners {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  /** Those of these networks that a deployment of another tenant has made. */
  async ofOtherTenants(tenant: string, ids: readonly string[]): Promise<Set<string>> {
    if (ids.length === 0) return new Set();
    const [owners] = await this.#store.read([{ ask: 'fields', table: TABLE, fields: ids }]);
    return new Set(
      ids.filter((_, at) => owners[at] !== undefined && parseDeploymentKey(owners[at]).tenant !== tenant),
    );
  }
}

/** Keeps `cached.networks` in step with these changes, and gives the writes that do the same for the index. */
export function noteNetworks({ networks, state }: CachedState, changes: readonly RecordChange[]): Write[] {
  return changes.flatMap(({ table, key, value }) => {
    if (table !== 'resources') return [];
    const [old, id] = [networks.get(key), value?.kind === 'network' ? value.id : undefined];
    if (id === undefined) networks.delete(key);
    else networks.set(key, id);
    if (id === old) return [];
    return [...(old ? [networkOwnerWrite(old)] : []), ...(id ? [networkOwnerWrite(id, state.ref)] : [])];
  });
}

/** Without an owner, the network is gone. */
export function networkOwnerWrite(id: string, owner?: DeploymentRef): Write {
  return { do: 'put', table: TABLE, field: id, value: owner && deploymentKey(owner) };
}
