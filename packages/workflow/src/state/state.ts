import type { DeploymentRef } from '@refit/messages';
import type { Deployment } from '@refit/model';
import type { Finding, Plan, Run, Step } from './plan.ts';
import type { Alarm, Build, Head, Queued, Resource, Setback, Vm } from './records.ts';

/** The kinds of record. The first five have one each, under the key `ONLY`. */
export interface Records {
  head: Head;
  config: Deployment;
  plan: Plan;
  run: Run;
  setback: Setback;
  /** The key of each group's build. */
  groups: string;
  builds: Build;
  vms: Vm;
  resources: Resource;
  steps: Step;
  findings: Finding;
  queued: Queued;
  alarms: Alarm;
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
