import { type DeploymentRef, escapeWord } from '@refit/messages';
import { readTable } from '../paging.ts';
import type { Store, Write } from '../store.ts';

/** The id that a client of ESC's REST API chose for a deployment. Each tenant has ids of its own. */
export interface Alias extends DeploymentRef {
  readonly id: string;
  /** The request that deploys it, and when that was sent, in epoch milliseconds. */
  readonly requestId: string;
  readonly claimed: number;
}

const ALL = 'aliases';
const tableOf = (id: string): string => `alias:${escapeWord(id)}`;

export class Aliases {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  /** At most one for each tenant. */
  named(id: string): Promise<Alias[]> {
    return this.#read(tableOf(id));
  }

  all(): Promise<Alias[]> {
    return this.#read(ALL);
  }

  /** Gives false, with nothing written, if the tenant has this id already. */
  claim(alias: Alias): Promise<boolean> {
    return this.#swap(alias, undefined, alias);
  }

  /** Does nothing if the id has been claimed again since. */
  async release(alias: Alias): Promise<void> {
    await this.#swap(alias, alias, undefined);
  }

  async #swap({ id, tenant }: Alias, from: Alias | undefined, to: Alias | undefined): Promise<boolean> {
    const place = { table: tableOf(id), field: tenant };
    const value = to && JSON.stringify(to);
    const writes: Write[] = [
      { do: 'put', ...place, value },
      { do: 'put', table: ALL, field: JSON.stringify([tenant, id]), value },
    ];
    return (await this.#store.write(writes, { ...place, value: from && JSON.stringify(from) })) !== undefined;
  }

  async #read(table: string): Promise<Alias[]> {
    const aliases = await readTable(this.#store, table);
    return [...aliases.values()].map((value) => JSON.parse(value) as Alias);
  }
}
