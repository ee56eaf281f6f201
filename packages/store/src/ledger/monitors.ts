import { randomUUID } from 'node:crypto';
import { Lease } from '../lease.ts';
import type { Query, Store, Write } from '../store.ts';
import { Watches } from './watches.ts';

const MONITORS = 'monitors';

/** A monitor's place among those that share the VMs. It is a lease, so no two clocks are ever compared. */
export class Seat {
  static readonly channel = MONITORS;
  readonly id: string;
  readonly #store: Store;
  readonly #lease: Lease;

  private constructor(store: Store, id: string, lease: Lease) {
    this.id = id;
    this.#store = store;
    this.#lease = lease;
  }

  static async take(store: Store, ms: number): Promise<Seat> {
    const id = randomUUID();
    const lease = await Lease.take(store, `monitor:${id}`, ms);
    // A write that was repeated after a lost connection finds its own lease in the way.
    if (!lease) return Seat.take(store, ms);
    await store.write(listing(id, lease.guard.table));
    return new Seat(store, id, lease);
  }

  held(): boolean {
    return this.#lease.held();
  }

  /** Gives the ids of all living monitors, or nothing if this seat has lapsed. Strikes off the dead. */
  async renew(): Promise<string[] | undefined> {
    const [kept, [listed]] = await Promise.all([
      this.#lease.renew(),
      this.#store.read([{ ask: 'table', table: MONITORS }]),
    ]);
    if (!kept || !listed.has(this.id)) return undefined;
    const others = [...listed].filter(([id]) => id !== this.id);
    if (others.length === 0) return [this.id];

    const leases = await this.#store.read(others.map(([, table]) => ({ ask: 'table' as const, table })));
    const dead = others.filter((_, at) => !leases[at]?.size).map(([id]) => id);
    if (dead.length > 0) await this.#store.write(dead.flatMap((id) => listing(id, undefined)));
    return [...listed.keys()].filter((id) => !dead.includes(id)).sort();
  }

  async leave(): Promise<void> {
    await this.#lease.release(listing(this.id, undefined));
  }
}

function listing(id: string, lease: string | undefined): Write[] {
  return [
    { do: 'put', table: MONITORS, field: id, value: lease },
    { do: 'signal', channel: MONITORS, text: id },
  ];
}

export const MOST_PUSHED_CHARACTERS = 256;
const FRESH_PERIODS = 3;
const FRESH_AT_LEAST_MS = 60_000;

export interface PushedValue {
  readonly value: string;
  /** That of the VM's watch when the value came. */
  readonly generation: number;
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
    const watched = watch?.kpis.find(({ name }) => name === kpi);
    if (!watch || !watched) return false;

    const table = tableOf(vm, kpi);
    const pushed: PushedValue = { value, generation: watch.generation };
    await this.#store.write([
      { do: 'put', table, field: 'latest', value: JSON.stringify(pushed) },
      { do: 'expire', key: table, ms: Math.max(FRESH_AT_LEAST_MS, FRESH_PERIODS * watched.periodMs) },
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
