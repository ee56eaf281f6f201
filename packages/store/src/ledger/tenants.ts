import type { Tenant } from '@refit/model';
import { readTable } from '../paging.ts';
import type { Store, Write } from '../store.ts';

const TENANTS = 'tenants';
/** It outlasts a tenant, so that one which is created again goes on counting. */
const EVENT_COUNTS = 'tenants:seq';

export interface TenantRecord {
  readonly tenant: Tenant | undefined;
  /** The `seq` of the tenant's last event of its own. */
  readonly seq: number;
}

/** The tenants that have been created. Only the planner that sorts the request queue writes them. */
export class Tenants {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  async list(): Promise<Tenant[]> {
    return [...(await readTable(this.#store, TENANTS)).values()].map((json) => JSON.parse(json) as Tenant);
  }

  /** A record for each name, in order. */
  async read(names: readonly string[]): Promise<TenantRecord[]> {
    if (names.length === 0) return [];
    const [tenants, counts] = await this.#store.read([
      { ask: 'fields', table: TENANTS, fields: names },
      { ask: 'fields', table: EVENT_COUNTS, fields: names },
    ]);
    return tenants.map((json, at) => ({
      tenant: json === undefined ? undefined : (JSON.parse(json) as Tenant),
      seq: Number(counts[at] ?? 0),
    }));
  }

  writes(name: string, { tenant, seq }: TenantRecord): Write[] {
    return [
      { do: 'put', table: TENANTS, field: name, value: tenant && JSON.stringify(tenant) },
      { do: 'put', table: EVENT_COUNTS, field: name, value: String(seq) },
    ];
  }
}
