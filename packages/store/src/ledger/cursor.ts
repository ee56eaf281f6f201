import type { Lease } from '../lease.ts';
import { ORIGIN } from '../position.ts';
import type { Store, Write } from '../store.ts';

/** Those that read all of the journal: the topics' publisher, and the filer of the webhooks' backlogs. */
export const FOLLOWERS = ['topics', 'subscriptions'] as const;
export type Follower = (typeof FOLLOWERS)[number];

/** How far one of the journal's followers has got. */
export class Cursor {
  readonly #store: Store;
  readonly #place: { table: string; field: string };

  constructor(store: Store, follower: Follower) {
    this.#store = store;
    this.#place = { table: 'cursors', field: follower };
  }

  async read(): Promise<string> {
    const { table, field } = this.#place;
    const [[position]] = await this.#store.read([{ ask: 'fields', table, fields: [field] }]);
    return position ?? ORIGIN;
  }

  /** Moves on, together with `writes`. Gives false, with nothing written, if the lease was lost. */
  async advance(position: string, lease: Lease, writes: readonly Write[] = []): Promise<boolean> {
    const all: Write[] = [...writes, { do: 'put', ...this.#place, value: position }];
    return (await this.#store.write(all, lease.guard)) !== undefined;
  }
}
