import type { RecordChange, TableName } from './state.ts';
import type { VmStatus } from './vm-status.ts';

// A record of stored format 1 is upgraded each time that it is read, and stored in format 2 when it next changes. So
// there is no migration that could be interrupted, and a plan that is under way goes on.

/** The version of a deployment's stored records. */
export const STORED_FORMAT = 2;

/** These tables keep the names that they had in format 1. */
const STORED_NAMES: Partial<Record<TableName, string>> = {
  lastFailure: 'setback',
  templates: 'builds',
  lookups: 'findings',
};
const TABLE_NAMES = new Map(Object.entries(STORED_NAMES).map(([table, stored]) => [stored, table]));

/** The field of the deployment's Redis hash that holds a record. */
export function fieldOfRecord({ table, key }: Pick<RecordChange, 'table' | 'key'>): string {
  return `${STORED_NAMES[table] ?? table}/${key}`;
}

/** `value` is the field's parsed JSON, or undefined for a record that is gone. */
export function parseRecord(field: string, value: unknown): RecordChange {
  const slash = field.indexOf('/');
  const stored = field.slice(0, slash);
  const table = (TABLE_NAMES.get(stored) ?? stored) as TableName;
  const upgrade = UPGRADES[table];
  return {
    table,
    key: field.slice(slash + 1),
    value: value && upgrade ? upgrade(value as Stored) : value,
  } as RecordChange;
}

type Stored = Record<string, unknown>;

/** Each leaves a record of format 2 as it is. */
const UPGRADES: Partial<Record<TableName, (record: Stored) => Stored>> = {
  plan: (plan) => renamed(plan, { closing: 'finalEvent' }),
  run: (run) => ({ inFlight: 0, lanes: [], ...renamed(run, { hurry: 'abortWaits', left: 'notUndone' }) }),
  steps: ({ retraction, ...step }) => ({
    ...renamed(step, { errand: 'inFlight', litter: 'needsCleanup' }),
    ...(retraction ? { undoNotification: upgradeTask(retraction as Stored) } : {}),
    tasks: (step.tasks as Stored[]).map(upgradeTask),
    undo: (step.undo as Stored[]).map(upgradeTask),
  }),
  vms: upgradeVm,
};

function renamed(record: Stored, names: Readonly<Record<string, string>>): Stored {
  if (!Object.keys(names).some((name) => name in record)) return record;
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [names[name] ?? name, value]));
}

const TASK_NAMES: Readonly<Record<string, string>> = {
  grace: 'recovery_wait',
  announce_nics: 'announce_update',
};

function upgradeTask(stored: Stored): Stored {
  const { blueprint, ...task } = renamed(stored, { newborn: 'firstBoot' });
  if (blueprint) return { ...task, definition: renamed(blueprint as Stored, { build: 'template' }) };
  const kind = TASK_NAMES[String(task.kind)];
  return kind ? { ...task, kind } : task;
}

function upgradeVm(stored: Stored): Stored {
  if (!('state' in stored)) return stored;
  const { state, ...vm } = renamed(stored, { build: 'template', bootingUntil: 'proveBy' });
  const statuses: Record<string, VmStatus> = {
    VM_DEPLOYING_STATE: 'creating',
    VM_INERT_STATE: vm.proveBy === undefined ? 'down' : 'booting',
    VM_ALIVE_STATE: 'alive',
    VM_STOPPING_STATE: 'stopping',
    VM_SHUTOFF_STATE: 'stopped',
    VM_STARTING_STATE: 'starting',
    VM_REBOOTING_STATE: 'rebooting',
    VM_UNDEPLOYING_STATE: 'deleting',
    VM_ERROR_STATE: vm.instance ? 'failed' : 'absent',
  };
  // Format 1 never watched a VM whose monitoring is off, so no verdict would come by its deadline.
  const proveBy = vm.muted ? undefined : vm.proveBy;
  // Format 1 does not say whether an instance was ever alive. Assuming so is the choice that spares its disk.
  return { ...vm, proveBy, status: statuses[String(state)], lastAlive: vm.instance ? vm.mark : undefined };
}
