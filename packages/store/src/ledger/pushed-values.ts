import type { Query, Store } from '../store.ts';
import { Watches } from './watches.ts';

export const MOST_PUSHED_CHARACTERS = 256;
const FRESH_PERIODS = 3;
const FRESH_AT_LEAST_MS = 60_000;

export interface PushedValue {
  readonly value: string;
  /** The generation of the VM's watch when the value was pushed. */
  readonly generation: number;
  /** The instance that it was pushed for. A VM's replacement has the same name, and another id. */
  readonly vmId?: string;
}

/** The latest value that was pushed for each watched KPI. It goes stale after three polls, or a minute if that is longer. */
export class PushedValues {
  readonly #store: Store;
  readonly #watches: Watches;

  constructor(store: Store) {
    this.#store = store;
    this.#watches = new Watches(store);
  }

  /** Gives false, and keeps nothing, unless that KPI of that VM is being watched. This is what bounds the store. */
  async push(vm: string, kpi: string, value: string): Promise<boolean> {
    if (value.length > MOST_PUSHED_CHARACTERS)
      throw new RangeError(`A pushed value may have at most ${MOST_PUSHED_CHARACTERS} characters.`);
    const watch = await this.#watches.of(vm);
    const readers = watch?.kpis.filter(({ name, pushedAs = name }) => pushedAs === kpi) ?? [];
    if (!watch || kpi === '' || readers.length === 0) return false;

    const table = tableOf(vm, kpi);
    const pushed: PushedValue = { value, generation: watch.generation, vmId: watch.vmId };
    const lifetimes = readers.map(({ periodMs }) => FRESH_PERIODS * periodMs);
    await this.#store.write([
      { do: 'put', table, field: 'latest', value: JSON.stringify(pushed) },
      { do: 'expire', key: table, ms: Math.max(FRESH_AT_LEAST_MS, ...lifetimes) },
    ]);
    return true;
  }

  async fresh(wanted: readonly { vm: string; kpi: string }[]): Promise<(PushedValue | undefined)[]> {
    const found = await this.#store.read(
      wanted.map(
        ({ vm, kpi }) => ({ ask: 'fields', table: tableOf(vm, kpi), fields: ['latest'] }) satisfies Query,
      ),
    );
    return found.map(([text]) => (text === undefined ? undefined : (JSON.parse(text) as PushedValue)));
  }
}

function tableOf(vm: string, kpi: string): string {
  return `pushed:${JSON.stringify([vm, kpi])}`;
}
