import { randomUUID } from 'node:crypto';
import { Lease } from '../lease.ts';
import type { Store, Write } from '../store.ts';

const MONITORS = 'monitors';

/**
 * A monitor's membership of the group that shares the VMs. It is a lease, so no two hosts' clocks are ever compared.
 */
export class MemberLease {
  static readonly channel = MONITORS;
  readonly id: string;
  readonly #store: Store;
  readonly #lease: Lease;

  private constructor(store: Store, id: string, lease: Lease) {
    this.id = id;
    this.#store = store;
    this.#lease = lease;
  }

  static async take(store: Store, ms: number): Promise<MemberLease> {
    const id = randomUUID();
    const lease = await Lease.take(store, `monitor:${id}`, ms);
    // The id is new, so this can only be our own write, repeated after a lost connection. Start again with another id.
    if (!lease) return MemberLease.take(store, ms);
    await store.write(membershipWrites(id, lease.guard.table));
    return new MemberLease(store, id, lease);
  }

  held(): boolean {
    return this.#lease.held();
  }

  /**
   * Returns the ids of all live monitors, or undefined if this lease has expired. Removes members whose leases have
   * expired.
   */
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
    if (dead.length > 0) await this.#store.write(dead.flatMap((id) => membershipWrites(id, undefined)));
    return [...listed.keys()].filter((id) => !dead.includes(id)).sort();
  }

  async leave(): Promise<void> {
    await this.#lease.release(membershipWrites(this.id, undefined));
  }
}

function membershipWrites(id: string, lease: string | undefined): Write[] {
  return [
    { do: 'put', table: MONITORS, field: id, value: lease },
    { do: 'signal', channel: MONITORS, text: id },
  ];
}
