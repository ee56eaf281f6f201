import { slicesOf } from '../paging.ts';
import type { Write } from '../store.ts';
import type { Packed, Part } from './pack.ts';
import type { PartTable } from './part-table.ts';
import { isText, outlineOf, sizeOf } from './reference.ts';

const TOTAL = 'characters';
const COUNTS_AT_ONCE = 1000;
const countField = (reference: string): string => `uses:${reference}`;

/**
 * What one commit does to a deployment's parts. Each part has a count of the references to it, from records, revisions
 * and other parts, and goes with the last of them. The counts are only right under the deployment's lease.
 */
export class PartChanges {
  readonly #parts: PartTable;
  /** By field, as stored and as they will be. */
  readonly #numbers = new Map<string, { readonly before: number; after: number }>();
  /** By reference; absent for a part that goes. */
  readonly #contents = new Map<string, Packed | undefined>();

  constructor(parts: PartTable) {
    this.#parts = parts;
  }

  /** Call this before `release`, so that a part which only moves is not freed. */
  async add(parts: readonly Part[]): Promise<void> {
    for (let level = parts; level.length > 0; ) {
      await this.#readCounts(level.map(({ reference }) => reference));
      level = level.flatMap(({ reference, content }) => {
        if (this.#change(countField(reference), 1) > 1) return [];
        const packed = content();
        this.#contents.set(reference, packed);
        this.#change(TOTAL, ownSize(reference, packed.json));
        return packed.parts;
      });
    }
  }

  async release(references: readonly string[]): Promise<void> {
    for (let level = references; level.length > 0; ) {
      await this.#readCounts(level);
      const freed = level.filter((reference) => this.#change(countField(reference), -1) === 0);
      for (const reference of freed) this.#contents.set(reference, undefined);
      for (const reference of freed.filter(isText)) this.#change(TOTAL, -ownSize(reference, ''));
      const next: string[] = [];
      for await (const [reference, json] of this.#parts.read(freed.filter((one) => !isText(one)))) {
        this.#change(TOTAL, -ownSize(reference, json));
        next.push(...outlineOf(json).references);
      }
      level = next;
    }
  }

  /** Those of these parts that will be in the store after the commit. */
  async kept(references: readonly string[]): Promise<Set<string>> {
    await this.#readCounts(references);
    return new Set(references.filter((reference) => this.#change(countField(reference), 0) > 0));
  }

  /** The size of all the deployment's parts after the commit; 0 if the commit touches none. */
  characters(): number {
    return this.#numbers.get(TOTAL)?.after ?? 0;
  }

  writes(): Write[] {
    const { table } = this.#parts;
    const numbers = [...this.#numbers].filter(([, { before, after }]) => before !== after);
    return [
      ...[...this.#contents].map(
        ([field, packed]): Write => ({ do: 'put', table, field, value: packed?.json }),
      ),
      ...numbers.map(
        ([field, { after }]): Write => ({
          do: 'put',
          table,
          field,
          value: after > 0 ? String(after) : undefined,
        }),
      ),
    ];
  }

  #change(field: string, by: number): number {
    const number = this.#numbers.get(field);
    if (!number) throw new Error(`${field} has not been read.`);
    number.after += by;
    return number.after;
  }

  async #readCounts(references: readonly string[]): Promise<void> {
    if (references.length === 0) return;
    const { store, table } = this.#parts;
    const unread = [...new Set([TOTAL, ...references.map(countField)])].filter(
      (one) => !this.#numbers.has(one),
    );
    for (const fields of slicesOf(unread, COUNTS_AT_ONCE)) {
      const [values] = await store.read([{ ask: 'fields', table, fields }]);
      for (const [at, field] of fields.entries()) {
        const before = Number(values[at] ?? 0);
        this.#numbers.set(field, { before, after: before });
      }
    }
  }
}

function ownSize(reference: string, json: string): number {
  return isText(reference) ? sizeOf('', [reference]) : json.length;
}
