import type { MirroredTable } from './mirrored-table.ts';
import { pagesOf, slicesOf } from './paging.ts';
import { ORIGIN } from './position.ts';
import type { Store } from './store.ts';

export interface TableUpdate<Value = string> {
  /** An absent value means that the field is gone. */
  readonly fields: ReadonlyMap<string, Value | undefined>;
  /** Marks a reading of the whole table. A field that did not come between its beginning and its end is gone. */
  readonly scan?: 'begins' | 'ends';
}

const CHANGES_AT_ONCE = 100;
const FIELDS_AT_ONCE = 250;

/** Follows a mirrored table of any size in small calls. Unlike `MirroredTable.since`, it gives no snapshot. */
export class TableFollower {
  readonly #store: Store;
  readonly #source: MirroredTable;
  #position: string | undefined;

  constructor(store: Store, source: MirroredTable) {
    this.#store = store;
    this.#source = source;
  }

  /** What has changed since the last call. It scans the whole table at first, and after falling too far behind. */
  async *catchUp(): AsyncGenerator<TableUpdate> {
    const { table, changes: log } = this.#source;
    for (let more = true; more; ) {
      const from = this.#position ?? (yield* this.#scan());
      const [entries] = await this.#store.read([{ ask: 'entries', log, from, limit: CHANGES_AT_ONCE }]);
      if ((entries[0]?.position ?? ORIGIN) !== from) {
        this.#position = undefined;
        continue;
      }
      const changed = new Set(entries.slice(1).flatMap(({ value }) => JSON.parse(value) as string[]));
      for (const fields of slicesOf([...changed], FIELDS_AT_ONCE)) {
        const [values] = await this.#store.read([{ ask: 'fields', table, fields }]);
        yield { fields: new Map(fields.map((field, at) => [field, values[at]])) };
      }
      this.#position = entries.at(-1)?.position ?? from;
      more = entries.length === CHANGES_AT_ONCE;
    }
  }

  /** Returns the position from before the scan, so that whatever changes during it is read afterwards. */
  async *#scan(): AsyncGenerator<TableUpdate, string> {
    const [[last]] = await this.#store.read([{ ask: 'latest', log: this.#source.changes, limit: 1 }]);
    yield { fields: new Map(), scan: 'begins' };
    for await (const fields of pagesOf(this.#store, this.#source.table)) yield { fields };
    yield { fields: new Map(), scan: 'ends' };
    return last?.position ?? ORIGIN;
  }
}
