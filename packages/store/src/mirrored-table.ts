import { ORIGIN } from './position.ts';
import type { Store, Write } from './store.ts';

/** The changes that bring a reader's copy of a table up to date. */
export interface TableChanges {
  /** To be passed to the next `since`. */
  readonly position: string;
  /** The copy was too old: drop it, as `fields` is the whole table. */
  readonly whole: boolean;
  /** An absent value means that the field is gone. */
  readonly fields: ReadonlyMap<string, string | undefined>;
}

/** A table with a short log of which fields changed, so that keeping a copy costs only what changes. */
export class MirroredTable {
  readonly table: string;
  readonly changes: string;
  readonly #store: Store;
  readonly #keep: number;

  constructor(store: Store, table: string, keep: number) {
    this.table = table;
    this.changes = `${table}:changes`;
    this.#store = store;
    this.#keep = keep;
  }

  /** The first write appends, and its position is that of the table afterwards. */
  writes(fields: ReadonlyMap<string, string | undefined>): Write[] {
    if (fields.size === 0) return [];
    return [
      { do: 'append', log: this.changes, value: JSON.stringify([...fields.keys()]), keep: this.#keep },
      ...[...fields].map(([field, value]): Write => ({ do: 'put', table: this.table, field, value })),
    ];
  }

  async since(position: string | undefined): Promise<TableChanges> {
    if (position === undefined) return this.#whole();
    const [[known, ...later]] = await this.#store.read([
      { ask: 'entries', log: this.changes, from: position },
    ]);
    if (known?.position !== position) return this.#whole();
    const names = [...new Set(later.flatMap(({ value }) => JSON.parse(value) as string[]))];
    const [values] = names.length
      ? await this.#store.read([{ ask: 'fields', table: this.table, fields: names }])
      : [[]];
    return {
      position: later.at(-1)?.position ?? position,
      whole: false,
      fields: new Map(names.map((name, at) => [name, values[at]])),
    };
  }

  async #whole(): Promise<TableChanges> {
    const [[last], fields] = await this.#store.read([
      { ask: 'latest', log: this.changes, limit: 1 },
      { ask: 'table', table: this.table },
    ]);
    return { position: last?.position ?? ORIGIN, whole: true, fields };
  }
}
