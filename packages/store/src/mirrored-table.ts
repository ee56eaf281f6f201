import { readTable, slicesOf } from './paging.ts';
import { ORIGIN } from './position.ts';
import type { Entry, Guard, Store, Write } from './store.ts';

/** The changes that bring a reader's copy of a table up to date. */
export interface TableChanges {
  /** To be passed to the next `since`. */
  readonly position: string;
  /** The copy was too old: drop it, as `fields` is the whole table. */
  readonly whole: boolean;
  /** An absent value means that the field is gone. */
  readonly fields: ReadonlyMap<string, string | undefined>;
  /** With `whole`: the fields that were written ahead and are not committed. `fields` leaves them out. */
  readonly uncommitted?: readonly string[];
}

interface Snapshot {
  readonly position: string;
  readonly fields: Map<string, string | undefined>;
}

const FIELDS_AT_ONCE = 500;
const ROUNDS = 50;
const SCANS = 5;
const WRITTEN_AT_ONCE = 200;
/** Lists the fields that have been written ahead. When it changes, readers read the whole table again. */
const UNCOMMITTED = 'uncommitted';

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

  /**
   * Stores many new fields in small calls, ahead of their commit, and removes those that an earlier writer left
   * uncommitted. Readers see none of this until the commit holds the change that this returns.
   */
  async writeAhead(
    added: ReadonlyMap<string, string | undefined>,
    left: readonly string[],
    guards: readonly Guard[],
  ): Promise<[field: string, value: undefined]> {
    const put = async (fields: readonly (readonly [string, string | undefined])[]): Promise<void> => {
      for (const slice of slicesOf(fields, WRITTEN_AT_ONCE))
        await this.#store.write(
          slice.map(([field, value]) => ({ do: 'put', table: this.table, field, value })),
          ...guards,
        );
    };
    // If a guard fails here, it fails the commit too.
    await put(left.map((field) => [field, undefined]));
    await this.#store.write(
      this.writes(new Map([[UNCOMMITTED, JSON.stringify([...added.keys()])]])),
      ...guards,
    );
    await put([...added]);
    return [UNCOMMITTED, undefined];
  }

  /** What it gives is the table as it stood at one moment, although a large one is read in many calls. */
  async since(position: string | undefined): Promise<TableChanges> {
    const changes = position === undefined ? undefined : await this.#catchUp(position, new Map());
    if (changes) return { ...changes, whole: false };
    const snapshot = await this.#whole();
    const listed = snapshot.fields.get(UNCOMMITTED);
    const uncommitted = listed === undefined ? undefined : (JSON.parse(listed) as string[]);
    for (const field of [UNCOMMITTED, ...(uncommitted ?? [])]) snapshot.fields.delete(field);
    return { ...snapshot, whole: true, uncommitted };
  }

  async #whole(): Promise<Snapshot> {
    for (let scans = 0; ; scans++) {
      // A table that changes faster than it can be read in pages has to be read at once.
      const atMost = scans < SCANS ? FIELDS_AT_ONCE : Number.MAX_SAFE_INTEGER;
      const [[last], fields] = await this.#store.read([
        { ask: 'latest', log: this.changes, limit: 1 },
        { ask: 'smallTable', table: this.table, atMost },
      ]);
      const position = last?.position ?? ORIGIN;
      if (fields) return { position, fields };
      const snapshot = await this.#catchUp(position, await readTable(this.#store, this.table));
      if (snapshot) return snapshot;
    }
  }

  /** Reads changed fields until a call finds that nothing more has changed. Undefined if it falls too far behind. */
  async #catchUp(start: string, fields: Map<string, string | undefined>): Promise<Snapshot | undefined> {
    let [position, changed]: [string, string[]] = [start, []];
    for (let rounds = 0; rounds < ROUNDS; rounds++) {
      let entries: Entry[] = [];
      const slices = changed.length > 0 ? [...slicesOf(changed, FIELDS_AT_ONCE)] : [[]];
      for (const names of slices) {
        const [values, found] = await this.#store.read([
          { ask: 'fields', table: this.table, fields: names },
          {
            ask: 'entries',
            log: this.changes,
            from: position,
            limit: names === slices.at(-1) ? undefined : 0,
          },
        ]);
        for (const [at, name] of names.entries()) fields.set(name, values[at]);
        entries = found;
      }
      const [known, ...later] = entries;
      if (known?.position !== position) return undefined;
      if (later.length === 0) return { position, fields };
      changed = [...new Set(later.flatMap(({ value }) => JSON.parse(value) as string[]))];
      if (changed.includes(UNCOMMITTED)) return undefined;
      position = later.at(-1)?.position ?? position;
    }
    return undefined;
  }
}
