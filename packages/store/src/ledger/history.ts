import type { DeploymentRef, Revision } from '@refit/messages';
import type { Limits } from '@refit/runtime';
import { pack } from '../parts/pack.ts';
import type { PartChanges } from '../parts/part-changes.ts';
import { againIfPartGone } from '../parts/part-table.ts';
import { isReference, outlineOf, textsIn } from '../parts/reference.ts';
import type { Store, Write } from '../store.ts';
import { historyKey, partsOf } from './deployment-keys.ts';

/** However large they are, so that the last change can be reverted. */
const KEPT_AT_LEAST = 2;

/** Each deployment's revisions. They are read one in a call, because one of stored format 1 holds all its text. */
export class History {
  readonly #store: Store;
  readonly #limits: Limits;

  constructor(store: Store, limits: Limits) {
    this.#store = store;
    this.#limits = limits;
  }

  /** The revisions that are kept, newest first. */
  async numbers(ref: DeploymentRef): Promise<number[]> {
    const [names] = await this.#store.read([{ ask: 'names', table: historyKey(ref) }]);
    return names.map(Number).sort((a, b) => b - a);
  }

  /** Newest first, without their configurations. */
  async list(ref: DeploymentRef): Promise<Revision[]> {
    const revisions: Revision[] = [];
    for (const number of await this.numbers(ref)) {
      const revision = await this.#read(ref, number, ({ config: _, ...rest }) => rest);
      if (revision) revisions.push(revision);
    }
    return revisions;
  }

  revision(ref: DeploymentRef, number: number): Promise<Revision | undefined> {
    return this.#read(ref, number, (whole) => whole);
  }

  async addWrites(
    ref: DeploymentRef,
    revisions: readonly Revision[],
    changes: PartChanges,
  ): Promise<Write[]> {
    const packed = revisions.map((revision) => ({ field: String(revision.revision), ...pack(revision) }));
    await changes.add(packed.flatMap(({ parts }) => parts));
    return packed.map(({ field, json }) => ({ do: 'put', table: historyKey(ref), field, value: json }));
  }

  /** Drops the oldest stored revisions while there are too many, or they take too much room. */
  async trimWrites(ref: DeploymentRef, newest: number, changes: PartChanges): Promise<Write[]> {
    const { revisions, history_bytes } = this.#limits;
    const mustGo = (number: number): boolean =>
      number <=
      newest - (changes.characters() > history_bytes ? Math.min(KEPT_AT_LEAST, revisions) : revisions);
    const writes: Write[] = [];
    for (const number of mustGo(1) ? (await this.numbers(ref)).reverse() : []) {
      if (!mustGo(number)) break;
      await changes.release(outlineOf((await this.#json(ref, number)) ?? 'null').references);
      writes.push({ do: 'put', table: historyKey(ref), field: String(number) });
    }
    return writes;
  }

  #read(
    ref: DeploymentRef,
    number: number,
    wanted: (all: Revision) => Revision,
  ): Promise<Revision | undefined> {
    return againIfPartGone(async () => {
      const json = await this.#json(ref, number);
      if (json === undefined) return undefined;
      const value = wanted(JSON.parse(json));
      const outline = { value, references: textsIn(value).filter(isReference) };
      return (await partsOf(this.#store, ref).unpack([outline]))[0] as Revision;
    });
  }

  async #json(ref: DeploymentRef, number: number): Promise<string | undefined> {
    const [[json]] = await this.#store.read([
      { ask: 'fields', table: historyKey(ref), fields: [String(number)] },
    ]);
    return json;
  }
}
