import type { Store } from '../store.ts';

const tableOf = (service: string): string => `running:${service}`;

/** Which kinds of service are running. Every instance renews its kind's key, which expires when none does. */
export class Presence {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  async announce(service: string, forMs: number): Promise<void> {
    const table = tableOf(service);
    await this.#store.write([
      { do: 'put', table, field: 'running', value: '' },
      { do: 'expire', key: table, ms: forMs },
    ]);
  }

  async missing<Name extends string>(services: readonly Name[]): Promise<Name[]> {
    const found = await this.#store.read(
      services.map((service) => ({ ask: 'table', table: tableOf(service) }) as const),
    );
    return services.filter((_, at) => !found[at]?.size);
  }
}
