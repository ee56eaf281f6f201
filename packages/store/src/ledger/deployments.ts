import { setImmediate } from 'node:timers/promises';
import {
  type DeploymentRef,
  type DeploymentSummary,
  type DeploymentView,
  deploymentKey,
  parseDeploymentKey,
  type StepMessage,
} from '@refit/messages';
import {
  awaits,
  type Decision,
  fieldOfRecord,
  parseRecord,
  recordOfStep,
  update,
  viewOf,
} from '@refit/workflow';
import { MirroredTable } from '../mirrored-table.ts';
import { readTable } from '../paging.ts';
import { pack, referencesOf } from '../parts/pack.ts';
import { PartChanges } from '../parts/part-changes.ts';
import { againIfPartGone } from '../parts/part-table.ts';
import { type Outline, outlineOf } from '../parts/reference.ts';
import { withoutTexts, withTexts } from '../parts/step-texts.ts';
import type { Guard, Store, Write } from '../store.ts';
import { CachedState } from './cached-state.ts';
import { historyKey, partsOf, recordsKey } from './deployment-keys.ts';
import type { History } from './history.ts';
import { eventIndexKey } from './journal.ts';
import { networkOwnerWrite, noteNetworks } from './network-owners.ts';

const SUMMARIES = 'deployments';
const VM_NAMES = 'vms';
const CHANGES_KEPT = 100;
const RECORDS_IN_TURN = 1000;
/** More new records than this are written ahead, so that their commit does not keep Redis from others. */
const MOST_ADDED_AT_ONCE = 500;
/** What is left of an undeployed deployment (its history and its count of events) stays this long. */
const RETIRED_MS = 30 * 24 * 3600 * 1000;
const GONE: Outline = { value: undefined, references: [] };

/** Each deployment is one table with a field for each record, so that a step's outcome touches only its own. */
export class Deployments {
  readonly #store: Store;
  readonly #history: History;

  constructor(store: Store, history: History) {
    this.#store = store;
    this.#history = history;
  }

  /** By tenant, then name. */
  async list(): Promise<DeploymentSummary[]> {
    return [...(await readTable(this.#store, SUMMARIES)).values()]
      .map((value) => JSON.parse(value) as DeploymentSummary)
      .sort((a, b) => a.tenant.localeCompare(b.tenant) || a.name.localeCompare(b.name));
  }

  async view(ref: DeploymentRef): Promise<DeploymentView | undefined> {
    return viewOf((await this.load(ref)).state);
  }

  async ownerOfVm(name: string): Promise<DeploymentRef | undefined> {
    const [[key]] = await this.#store.read([{ ask: 'fields', table: VM_NAMES, fields: [name] }]);
    return key === undefined ? undefined : parseDeploymentKey(key);
  }

  /** The step with its texts, if a plan still waits for it. A late copy of a finished step must not reach the VIM. */
  awaited(step: StepMessage): Promise<StepMessage | undefined> {
    const { deployment, id } = step;
    const field = fieldOfRecord(recordOfStep(id));
    const parts = partsOf(this.#store, deployment);
    return againIfPartGone(async () => {
      const [[json]] = await this.#store.read([
        { ask: 'fields', table: recordsKey(deployment), fields: [field] },
      ]);
      const [stored] = await parts.unpack([json === undefined ? GONE : outlineOf(json)]);
      const { table, value } = parseRecord(field, stored);
      return table === 'steps' && value && awaits(value, id) ? withTexts(step, parts) : undefined;
    });
  }

  /**
   * Brings `cached` up to date in place. Reads the whole deployment if there is no cache, or it is too old. After an
   * error, `cached` must be dropped.
   */
  load(ref: DeploymentRef, cached?: CachedState): Promise<CachedState> {
    return againIfPartGone(async () => {
      const { position, whole, fields, uncommitted } = await this.#records(ref).since(cached?.position);
      const loaded = cached && !whole ? cached : new CachedState(ref);
      const outlines: Outline[] = [];
      for (const [field, json] of fields) {
        const outline = json === undefined ? GONE : outlineOf(json);
        loaded.noteStored(field, json, outline.references);
        if (outlines.push(outline) % RECORDS_IN_TURN === 0) await setImmediate();
      }
      const values = await partsOf(this.#store, ref).unpack(outlines);
      const changes = [...fields.keys()].map((field, at) => parseRecord(field, values[at]));
      update(loaded.state, changes);
      noteNetworks(loaded, changes);
      loaded.position = position;
      if (whole) loaded.uncommitted = uncommitted;
      return loaded;
    });
  }

  /**
   * The writes that store a decision, and its steps as they are to be sent. It needs the deployment's lease. `cached` is
   * changed as if they were made. If a record changes, the first write appends, and gives the position for `cached`.
   */
  async prepare(
    cached: CachedState,
    decision: Decision,
    ...guards: Guard[]
  ): Promise<{ writes: Write[]; steps: StepMessage[] }> {
    const { ref } = cached.state;
    const records = [...new Map(decision.state.map((change) => [fieldOfRecord(change), change.value]))].map(
      ([field, value]) => ({ field, packed: value === undefined ? undefined : pack(value) }),
    );
    const changes = new PartChanges(partsOf(this.#store, ref));
    await changes.add(records.flatMap(({ packed }) => packed?.parts ?? []));
    const added = await this.#history.addWrites(ref, decision.revisions, changes);
    await changes.release(records.flatMap(({ field }) => cached.referencesOf(field)));
    const newest = decision.revisions.at(-1)?.revision;
    const trimmed = newest === undefined ? [] : await this.#history.trimWrites(ref, newest, changes);
    const steps = await withoutTexts(decision.steps, changes);

    const fields = new Map(records.map(({ field, packed }) => [field, packed?.json]));
    await this.#writeAhead(cached, fields, guards);
    for (const { field, packed } of records)
      cached.noteStored(field, packed?.json, packed ? referencesOf(packed) : []);
    const writes = this.#records(ref).writes(fields);
    return {
      writes: [
        ...writes,
        ...changes.writes(),
        ...added,
        ...trimmed,
        ...indexWrites(ref, decision),
        ...noteNetworks(cached, decision.state),
      ],
      steps,
    };
  }

  /** An entry for a network that is deleted meanwhile does no harm, since its id is never used again. */
  async indexNetworks(ref: DeploymentRef): Promise<void> {
    const ids = [...(await this.load(ref)).networks.values()];
    if (ids.length > 0) await this.#store.write(ids.map((id) => networkOwnerWrite(id, ref)));
  }

  /**
   * Sets or clears the expiry of an undeployed deployment's keys. These writes must come last in a commit, since a key
   * that does not exist yet cannot be given an expiry.
   */
  retirementWrites(ref: DeploymentRef, retired: boolean, others: readonly string[]): Write[] {
    const { table, changes } = this.#records(ref);
    const keys = [
      table,
      changes,
      partsOf(this.#store, ref).table,
      historyKey(ref),
      eventIndexKey(ref),
      ...others,
    ];
    return keys.map((key) => ({ do: 'expire', key, ms: retired ? RETIRED_MS : undefined }));
  }

  /** Takes what it has written out of `fields`. */
  async #writeAhead(
    cached: CachedState,
    fields: Map<string, string | undefined>,
    guards: readonly Guard[],
  ): Promise<void> {
    const added = [...fields].filter(([field, json]) => json !== undefined && !cached.has(field));
    if (added.length <= MOST_ADDED_AT_ONCE && !cached.uncommitted) return;
    const commit = await this.#records(cached.state.ref).writeAhead(
      new Map(added),
      cached.uncommitted ?? [],
      guards,
    );
    for (const [field] of added) fields.delete(field);
    fields.set(...commit);
    cached.uncommitted = undefined;
  }

  #records(ref: DeploymentRef): MirroredTable {
    return new MirroredTable(this.#store, recordsKey(ref), CHANGES_KEPT);
  }
}

function indexWrites(ref: DeploymentRef, { state, listing }: Decision): Write[] {
  const key = deploymentKey(ref);
  const vms = new Map(
    state.flatMap((change) => (change.table === 'vms' ? [[change.key, change.value && key]] : [])),
  );
  const writes = [...vms].map(([field, value]): Write => ({ do: 'put', table: VM_NAMES, field, value }));
  if (listing)
    writes.push({ do: 'put', table: SUMMARIES, field: key, value: JSON.stringify(listing.summary) });
  return writes;
}
