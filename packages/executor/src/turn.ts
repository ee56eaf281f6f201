import type { Config } from '@refit/runtime';
import { Lease, type Store } from '@refit/store';
import { Interruption } from './errors.ts';

type Limits = Pick<Config['limits'], 'lease_seconds' | 'slice_seconds'>;

const FIELD = 'subject';

/**
 * A lock that a step keeps from one attempt to the next. If it were free whenever a step is handed back, every waiting
 * step would begin its work before the first had finished, and all would then wait for each other's tasks.
 */
export class Turn {
  readonly lease: Lease;
  readonly #store: Store;
  /** Names the subject for which the lock is reserved between attempts. */
  readonly #table: string;
  readonly #subject: string;
  readonly #reserveMs: number;

  private constructor(store: Store, lease: Lease, table: string, subject: string, limits: Limits) {
    this.lease = lease;
    this.#store = store;
    this.#table = table;
    this.#subject = subject;
    // The next attempt may have to wait a slice for an executor. A step that never comes back costs the others this long.
    this.#reserveMs = (limits.slice_seconds + limits.lease_seconds) * 1000;
  }

  /** Undefined while the lock is held, or is reserved for another subject. */
  static async take(store: Store, name: string, subject: string, limits: Limits): Promise<Turn | undefined> {
    const table = `turn:${name}`;
    const mayTake = async (): Promise<boolean> => {
      const [[reservedFor = subject]] = await store.read([{ ask: 'fields', table, fields: [FIELD] }]);
      return reservedFor === subject;
    };
    const lease = (await mayTake()) && (await Lease.take(store, name, limits.lease_seconds * 1000));
    if (!lease) return undefined;
    // The last holder may have reserved it between the two calls.
    if (await mayTake()) return new Turn(store, lease, table, subject, limits);
    await lease.release();
    return undefined;
  }

  during<T>(work: () => Promise<T>): Promise<T> {
    return this.lease.during(async () => {
      let handedBack = false;
      try {
        return await work();
      } catch (thrown) {
        handedBack = thrown instanceof Interruption;
        throw thrown;
      } finally {
        // Errors are ignored: a reservation affects only the order of the work, and expires by itself.
        await this.#reserve(handedBack).catch(() => {});
      }
    });
  }

  #reserve(keep: boolean): Promise<unknown> {
    const key = this.#table;
    return this.#store.write(
      keep
        ? [
            { do: 'put', table: key, field: FIELD, value: this.#subject },
            { do: 'expire', key, ms: this.#reserveMs },
          ]
        : [{ do: 'delete', key }],
      this.lease.guard,
    );
  }
}
