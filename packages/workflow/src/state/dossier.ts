import { type DeploymentRef, FORMAT } from '@refit/messages';
import type { VmGroup } from '@refit/model';
import { groupNamed } from '../settings.ts';
import type { Head, Vm } from './records.ts';
import { type RecordChange, type Records, recordsOf, type State, type TableName } from './state.ts';
import { Cell, Table } from './table.ts';

const NEW_HEAD: Head = { format: FORMAT, id: '', revision: 0, seq: 0, serial: 0, queue: [], unfinished: [] };

/** A deployment's records, open for reading and writing. Writes are only collected: the state stays as it was. */
export class Dossier {
  readonly ref: DeploymentRef;
  readonly config: Cell<Records['config']>;
  readonly plan: Cell<Records['plan']>;
  readonly run: Cell<Records['run']>;
  readonly setback: Cell<Records['setback']>;
  readonly groups: Table<Records['groups']>;
  readonly builds: Table<Records['builds']>;
  readonly vms: Table<Records['vms']>;
  readonly resources: Table<Records['resources']>;
  readonly steps: Table<Records['steps']>;
  readonly findings: Table<Records['findings']>;
  readonly queued: Table<Records['queued']>;
  readonly alarms: Table<Records['alarms']>;
  readonly #head: Cell<Head>;
  readonly #changes = new Map<TableName, ReadonlyMap<string, unknown>>();

  constructor(state: State) {
    const open = <Name extends TableName>(name: Name): Table<Records[Name]> => {
      const table = new Table(name, recordsOf(state, name));
      this.#changes.set(name, table.changes);
      return table;
    };
    this.ref = state.ref;
    this.#head = new Cell(open('head'));
    this.config = new Cell(open('config'));
    this.plan = new Cell(open('plan'));
    this.run = new Cell(open('run'));
    this.setback = new Cell(open('setback'));
    this.groups = open('groups');
    this.builds = open('builds');
    this.vms = open('vms');
    this.resources = open('resources');
    this.steps = open('steps');
    this.findings = open('findings');
    this.queued = open('queued');
    this.alarms = open('alarms');
  }

  get head(): Head {
    return this.#head.find() ?? NEW_HEAD;
  }

  patchHead(fields: Partial<Head>): void {
    this.#head.set({ ...this.head, ...fields });
  }

  nextSerial(): number {
    this.patchHead({ serial: this.head.serial + 1 });
    return this.head.serial;
  }

  /** As users see it: 0 while nothing is deployed. */
  revision(): number {
    return this.config.find() ? this.head.revision : 0;
  }

  /** Absent for a group that is on its way out. */
  group(name: string): VmGroup | undefined {
    return groupNamed(this.config.find(), name);
  }

  /** Oldest first. */
  vmsOf(groups: ReadonlySet<string> | 'all'): Vm[] {
    const vms = this.vms.all();
    return (groups === 'all' ? vms : vms.filter(({ group }) => groups.has(group))).sort(
      (a, b) => a.born - b.born,
    );
  }

  changes(): RecordChange[] {
    return [...this.#changes].flatMap(([table, changes]) =>
      [...changes].map(([key, value]) => ({ table, key, value }) as RecordChange),
    );
  }
}
