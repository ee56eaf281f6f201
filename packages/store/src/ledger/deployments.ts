import {
  type DeploymentRef,
  type DeploymentSummary,
  type DeploymentView,
  deploymentKey,
  parseDeploymentKey,
  type Revision,
  type StepMessage,
} from '@refit/messages';
import type { Limits } from '@refit/runtime';
import {
  awaits,
  type Decision,
  emptyState,
  fieldOfRecord,
  parseRecord,
  recordOfStep,
  type State,
  update,
  viewOf,
} from '@refit/workflow';
import { MirroredTable } from '../mirrored-table.ts';
import type { Store, Write } from '../store.ts';
import { eventIndexKey } from './journal.ts';

/** A deployment's records as a planner caches them, and the position in their change log that they reflect. */
export interface CachedState {
  readonly state: State;
  readonly position: string;
}

const SUMMARIES = 'deployments';
const VM_NAMES = 'vms';
const CHANGES_KEPT = 100;
/** What is left of an undeployed deployment (its history and its count of events) stays this long. */
const RETIRED_MS = 30 * 24 * 3600 * 1000;

const keyOf = (ref: DeploymentRef): string => `deployment:${deploymentKey(ref)}`;
const historyOf = (ref: DeploymentRef): string => `${keyOf(ref)}:history`;

/** Each deployment is one table with a field for each record, so that a step's outcome touches only its own. */
export class Deployments {
  readonly #store: Store;
  readonly #limits: Limits;

  constructor(store: Store, limits: Limits) {
    this.#store = store;
    this.#limits = limits;
  }

  /** By tenant, then name. */
  async list(): Promise<DeploymentSummary[]> {
    const [summaries] = await this.#store.read([{ ask: 'table', table: SUMMARIES }]);
    return [...summaries.values()]
      .map((value) => JSON.parse(value) as DeploymentSummary)
      .sort((a, b) => a.tenant.localeCompare(b.tenant) || a.name.localeCompare(b.name));
  }

  async view(ref: DeploymentRef): Promise<DeploymentView | undefined> {
    return viewOf((await this.load(ref)).state);
  }

  /** Newest first. */
  async history(ref: DeploymentRef): Promise<Revision[]> {
    const [revisions] = await this.#store.read([{ ask: 'table', table: historyOf(ref) }]);
    return [...revisions.values()]
      .map((value) => JSON.parse(value) as Revision)
      .sort((a, b) => b.revision - a.revision);
  }

  async revision(ref: DeploymentRef, revision: number): Promise<Revision | undefined> {
    const [[value]] = await this.#store.read([
      { ask: 'fields', table: historyOf(ref), fields: [String(revision)] },
    ]);
    return value === undefined ? undefined : (JSON.parse(value) as Revision);
  }

  async ownerOfVm(name: string): Promise<DeploymentRef | undefined> {
    const [[key]] = await this.#store.read([{ ask: 'fields', table: VM_NAMES, fields: [name] }]);
    return key === undefined ? undefined : parseDeploymentKey(key);
  }

  /** Whether a plan still waits for this step. A late copy of a finished step must not reach the VIM. */
  async awaits({ deployment, id }: StepMessage): Promise<boolean> {
    const field = fieldOfRecord(recordOfStep(id));
    const [[json]] = await this.#store.read([{ ask: 'fields', table: keyOf(deployment), fields: [field] }]);
    const record = parseRecord(field, json);
    return record.table === 'steps' && record.value !== undefined && awaits(record.value, id);
  }

  /** Brings `cached` up to date in place. Reads the whole deployment if there is no cache, or it is too old. */
  async load(ref: DeploymentRef, cached?: CachedState): Promise<CachedState> {
    const { position, whole, fields } = await this.#records(ref).since(cached?.position);
    const state = cached && !whole ? cached.state : emptyState(ref);
    update(
      state,
      [...fields].map(([field, json]) => parseRecord(field, json)),
    );
    return { state, position };
  }

  /** The first write appends, and its position is that of the records afterwards. */
  writes(ref: DeploymentRef, decision: Decision): Write[] {
    const records = this.#records(ref);
    const key = deploymentKey(ref);
    const fields = new Map(
      decision.state.map((change) => [fieldOfRecord(change), JSON.stringify(change.value)]),
    );
    const writes = records.writes(fields);
    for (const { table, key: name, value } of decision.state) {
      if (table === 'vms') writes.push({ do: 'put', table: VM_NAMES, field: name, value: value && key });
    }
    for (const revision of decision.revisions) {
      const table = historyOf(ref);
      writes.push(
        { do: 'put', table, field: String(revision.revision), value: JSON.stringify(revision) },
        { do: 'put', table, field: String(revision.revision - this.#limits.revisions) },
      );
    }
    if (decision.listing) {
      const { summary } = decision.listing;
      writes.push({ do: 'put', table: SUMMARIES, field: key, value: summary && JSON.stringify(summary) });
    }
    return writes;
  }

  /**
   * Sets or clears the expiry of an undeployed deployment's keys. These writes must come last in a commit, since a key
   * that does not exist yet cannot be given an expiry.
   */
  retirementWrites(ref: DeploymentRef, retired: boolean, others: readonly string[]): Write[] {
    const { table, changes } = this.#records(ref);
    const keys = [table, changes, historyOf(ref), eventIndexKey(ref), ...others];
    return keys.map((key) => ({ do: 'expire', key, ms: retired ? RETIRED_MS : undefined }));
  }

  #records(ref: DeploymentRef): MirroredTable {
    return new MirroredTable(this.#store, keyOf(ref), CHANGES_KEPT);
  }
}
