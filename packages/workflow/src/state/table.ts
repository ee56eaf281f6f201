import { ONLY } from './state.ts';

/** Records as a decision sees them: its own changes, over a state that it leaves untouched. */
export class Table<T> {
  readonly changes = new Map<string, T | undefined>();
  readonly #name: string;
  readonly #base: ReadonlyMap<string, T>;

  constructor(name: string, base: ReadonlyMap<string, T>) {
    this.#name = name;
    this.#base = base;
  }

  find(key: string): T | undefined {
    return this.changes.has(key) ? this.changes.get(key) : this.#base.get(key);
  }

  /** For a record that must exist. */
  get(key: string): T {
    const record = this.find(key);
    if (record === undefined) throw new Error(`The deployment's ${this.#name} record "${key}" is missing.`);
    return record;
  }

  set(key: string, record: T | undefined): void {
    if (record === this.#base.get(key)) this.changes.delete(key);
    else this.changes.set(key, record);
  }

  delete(key: string): void {
    this.set(key, undefined);
  }

  patch(key: string, fields: Partial<T>): T {
    const record = { ...this.get(key), ...fields };
    this.set(key, record);
    return record;
  }

  /** One at a time, so that a caller that stops early does not pay for the rest. */
  *values(): Generator<T> {
    for (const [key, record] of this.#base) if (!this.changes.has(key)) yield record;
    for (const record of [...this.changes.values()]) if (record !== undefined) yield record;
  }

  isEmpty(): boolean {
    return this.values().next().done === true;
  }

  keys(): string[] {
    const added = [...this.changes.keys()].filter((key) => !this.#base.has(key));
    return [...this.#base.keys(), ...added].filter((key) => this.find(key) !== undefined);
  }

  all(): T[] {
    return this.changes.size === 0 ? [...this.#base.values()] : this.keys().map((key) => this.get(key));
  }

  clear(): void {
    for (const key of this.keys()) this.delete(key);
  }
}

/** A table with one record at most. */
export class Cell<T> {
  readonly #table: Table<T>;

  constructor(table: Table<T>) {
    this.#table = table;
  }

  find(): T | undefined {
    return this.#table.find(ONLY);
  }

  get(): T {
    return this.#table.get(ONLY);
  }

  set(record: T | undefined): void {
    this.#table.set(ONLY, record);
  }

  patch(fields: Partial<T>): T {
    return this.#table.patch(ONLY, fields);
  }
}
