import type { DeploymentRef } from '@refit/messages';
import type { Deployment } from '@refit/model';
import type { Failures, HealthRecord, VmTrouble } from './health.ts';
import type { BacklogEntry, LookupResult, Plan, Run, Step } from './plan.ts';
import type {
  Alarm,
  AutomaticTries,
  Head,
  LastFailure,
  OwedHooks,
  QueuedRequest,
  Resource,
  Spares,
  Vm,
  VmTemplate,
} from './records.ts';

/** The kinds of record. The first eight have one each, under the key `ONLY`. */
export interface Records {
  head: Head;
  config: Deployment;
  plan: Plan;
  run: Run;
  lastFailure: LastFailure;
  /** While the service is in error after a failed edit: the configuration from before that edit. */
  lastGoodConfig: Deployment;
  health: HealthRecord;
  failures: Failures;
  /** The key of each group's template. */
  groups: string;
  /** How many VMs each group had when the last plan ended. It spares a walk over all VMs at each verdict. */
  sizes: number;
  templates: VmTemplate;
  vms: Vm;
  spares: Spares;
  owed: OwedHooks;
  resources: Resource;
  steps: Step;
  backlog: BacklogEntry;
  lookups: LookupResult;
  queued: QueuedRequest;
  alarms: Alarm;
  tries: AutomaticTries;
  /** By VM name. */
  troubles: VmTrouble;
}
export type TableName = keyof Records;

export const ONLY = '';

/** All that is known of one deployment. */
export interface State {
  readonly ref: DeploymentRef;
  readonly tables: Map<TableName, Map<string, unknown>>;
}

/** Without a value, the record is removed. */
export type RecordChange = {
  [Name in TableName]: { readonly table: Name; readonly key: string; readonly value?: Records[Name] };
}[TableName];

const NONE: ReadonlyMap<string, unknown> = new Map();

export function emptyState(ref: DeploymentRef): State {
  return { ref, tables: new Map() };
}

export function recordsOf<Name extends TableName>(
  state: State,
  table: Name,
): ReadonlyMap<string, Records[Name]> {
  return (state.tables.get(table) ?? NONE) as ReadonlyMap<string, Records[Name]>;
}

/** Changes `state` in place. */
export function update(state: State, changes: readonly RecordChange[]): void {
  for (const { table, key, value } of changes) {
    const records = state.tables.get(table) ?? new Map<string, unknown>();
    state.tables.set(table, records);
    if (value === undefined) records.delete(key);
    else records.set(key, value);
  }
}

/** Nothing is deployed, running or waiting. */
export function isRetired(state: State): boolean {
  return (['config', 'plan', 'queued'] as const).every((table) => recordsOf(state, table).size === 0);
}
