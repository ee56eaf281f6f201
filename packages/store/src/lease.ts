import { randomUUID } from 'node:crypto';
import type { Guard, Store, Write } from './store.ts';

/**
 * A lock that expires. Its token fences writes: one made under `guard` after the lease has expired is refused by the
 * store itself, however long its holder was paused.
 */
export class Lease {
  readonly guard: Guard;
  readonly #store: Store;
  readonly #ms: number;
  #validUntil = 0;
  #released = false;

  private constructor(store: Store, name: string, ms: number) {
    this.guard = { table: `lease:${name}`, field: 'token', value: randomUUID() };
    this.#store = store;
    this.#ms = ms;
  }

  static async take(store: Store, name: string, ms: number): Promise<Lease | undefined> {
    const lease = new Lease(store, name, ms);
    const vacant = { ...lease.guard, value: undefined };
    return (await lease.#extend([{ do: 'put', ...lease.guard }], vacant)) ? lease : undefined;
  }

  /** Judged by this process's clock, for work outside the store that no guard can fence. */
  held(): boolean {
    return !this.#released && Date.now() < this.#validUntil;
  }

  renew(): Promise<boolean> {
    return this.#extend([], this.guard);
  }

  /** Keeps the lease while `work` runs, then gives it up. `work` asks `held()` before it acts. */
  async during<T>(work: () => Promise<T>): Promise<T> {
    // Errors are ignored: if the store is unreachable, the lease expires by itself.
    const renewing = setInterval(() => this.renew().catch(() => {}), this.#ms / 4);
    try {
      return await work();
    } finally {
      clearInterval(renewing);
      await this.release().catch(() => {});
    }
  }

  /** Gives the lease up, and makes these last writes only if it was still held. */
  release(writes: readonly Write[] = []): Promise<string[] | undefined> {
    this.#released = true;
    return this.#store.write([...writes, { do: 'delete', key: this.guard.table }], this.guard);
  }

  async #extend(writes: readonly Write[], guard: Guard): Promise<boolean> {
    // Counted from before the call, and a tenth short, so that `held()` turns false before the store expires the lease.
    const until = Date.now() + this.#ms * 0.9;
    const kept = await this.#store.write(
      [...writes, { do: 'expire', key: guard.table, ms: this.#ms }],
      guard,
    );
    this.#validUntil = kept ? until : 0;
    return kept !== undefined;
  }
}
