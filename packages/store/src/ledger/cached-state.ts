import type { DeploymentRef } from '@refit/messages';
import { emptyState, type State } from '@refit/workflow';
import { sizeOf } from '../parts/reference.ts';
import { ORIGIN } from '../position.ts';

/** A deployment's records as a planner caches them, with what it needs to know of how they are stored. */
export class CachedState {
  readonly state: State;
  /** The position in the records' change log that they reflect. */
  position: string = ORIGIN;
  /** The length of all the records as JSON. A part counts each time that it is referred to. */
  characters = 0;
  /** The id of each network that the deployment has made, by its record's key. */
  readonly networks = new Map<string, string>();
  /** The fields that a planner wrote ahead of a commit which it has not made. */
  uncommitted?: readonly string[];
  readonly #sizes = new Map<string, number>();
  readonly #references = new Map<string, readonly string[]>();

  constructor(ref: DeploymentRef) {
    this.state = emptyState(ref);
  }

  has(field: string): boolean {
    return this.#sizes.has(field);
  }

  referencesOf(field: string): readonly string[] {
    return this.#references.get(field) ?? [];
  }

  /** Without JSON, the record is gone. */
  noteStored(field: string, json: string | undefined, references: readonly string[]): void {
    const size = sizeOf(json ?? '', references);
    this.characters += size - (this.#sizes.get(field) ?? 0);
    if (json === undefined) this.#sizes.delete(field);
    else this.#sizes.set(field, size);
    if (references.length === 0) this.#references.delete(field);
    else this.#references.set(field, references);
  }
}
