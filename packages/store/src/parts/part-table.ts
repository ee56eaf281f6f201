import { LRUCache } from 'lru-cache';
import type { Store } from '../store.ts';
import { isReference, isText, JOINED, mapChildren, type Outline, outlineOf, sizeOf } from './reference.ts';

/** A part was freed after the value that refers to it had been read. Reading that value again cures it. */
class PartGone extends Error {}

const CHARACTERS_AT_ONCE = 512 * 1024;
/** A reference does not say how much of a list or an object is in the part itself, which is seldom more than this. */
const USUAL_JSON_CHARACTERS = 2048;
const TEXT_CHARACTERS_CACHED = 16 * 2 ** 20;

/** A reference stands for the same text wherever it is found, so the cache never goes stale. */
const texts = new LRUCache<string, string>({
  maxSize: TEXT_CHARACTERS_CACHED,
  sizeCalculation: (text, reference) => text.length + reference.length,
});

/** Reads one deployment's parts. */
export class PartTable {
  readonly store: Store;
  readonly table: string;

  constructor(store: Store, table: string) {
    this.store = store;
    this.table = table;
  }

  /** The values with their parts put back. A part that several of them have becomes one object that they share. */
  async unpack(outlines: readonly Outline[]): Promise<unknown[]> {
    const found = new Map<string, unknown>();
    for (let level = outlines; level.length > 0; ) {
      const wanted = new Set(level.flatMap(({ references }) => references).filter((one) => !found.has(one)));
      const next: Outline[] = [];
      for (const reference of wanted) {
        const text = texts.get(reference);
        if (text !== undefined && wanted.delete(reference)) found.set(reference, text);
      }
      for await (const [reference, json] of this.read([...wanted])) {
        const outline = isText(reference) ? { value: JSON.parse(json), references: [] } : outlineOf(json);
        if (isText(reference)) texts.set(reference, outline.value);
        found.set(reference, outline.value);
        next.push(outline);
      }
      level = next;
    }

    const filled = new Map<string, unknown>();
    const fill = (value: unknown): unknown => {
      if (isReference(value)) {
        if (!filled.has(value)) filled.set(value, isText(value) ? found.get(value) : fill(found.get(value)));
        return filled.get(value);
      }
      if (Array.isArray(value) && value[0] === JOINED) return (fill(value[1]) as unknown[][]).flat();
      return typeof value === 'object' && value !== null ? mapChildren(value, fill) : value;
    };
    return outlines.map(({ value, references }) => (references.length > 0 ? fill(value) : value));
  }

  /** Each part's JSON, in calls of a bounded size. */
  async *read(references: readonly string[]): AsyncGenerator<[reference: string, json: string]> {
    let [fields, characters]: [string[], number] = [[], 0];
    for (const [at, reference] of references.entries()) {
      fields.push(reference);
      characters += isText(reference) ? sizeOf('', [reference]) : USUAL_JSON_CHARACTERS;
      if (characters < CHARACTERS_AT_ONCE && at < references.length - 1) continue;
      const [values] = await this.store.read([{ ask: 'fields', table: this.table, fields }]);
      for (const [place, field] of fields.entries()) {
        const json = values[place];
        if (json === undefined) throw new PartGone(`${this.table} lacks the part ${field}.`);
        yield [field, json];
      }
      [fields, characters] = [[], 0];
    }
  }
}

const TRIES = 10;

/** For a reader without the deployment's lease, under whom a planner may free parts. */
export async function againIfPartGone<T>(read: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await read();
    } catch (thrown) {
      if (!(thrown instanceof PartGone) || tries === TRIES) throw thrown;
    }
  }
}
