import type { DeploymentRef, Site } from '@refit/messages';
import {
  type Deployment,
  deploymentPath,
  formatPath,
  type Path,
  type Problem,
  type VmGroup,
} from '@refit/model';
import { groupNamed, groupsOf } from '../config/accessors.ts';
import type { Environment } from '../config/environment.ts';
import { VIMS, type VimTraits } from '../config/vims.ts';
import { combine, type Decision } from './decision.ts';
import type { Head, Vm } from './records.ts';
import { type RecordChange, type Records, recordsOf, type State, type TableName } from './state.ts';
import { Cell, Table } from './table.ts';

const NEW_HEAD: Head = { id: '', revision: 0, seq: 0, serial: 0, queue: [], unfinished: [] };

/**
 * What one call of `decide` works with: the deployment's records, the time, and the output so far. Writes to the records
 * are only collected, so the state that was passed in stays as it was.
 */
export class DecisionContext {
  readonly ref: DeploymentRef;
  readonly now: number;
  readonly environment: Environment;
  readonly out: Decision = combine([]);
  /** The ids of the steps that may start. */
  readonly ready: string[] = [];
  /** Something has happened that may let a waiting step take its VM out of service. */
  outagesChanged = false;

  readonly config: Cell<Records['config']>;
  readonly plan: Cell<Records['plan']>;
  readonly run: Cell<Records['run']>;
  readonly lastFailure: Cell<Records['lastFailure']>;
  readonly lastGoodConfig: Cell<Records['lastGoodConfig']>;
  readonly health: Cell<Records['health']>;
  readonly failures: Cell<Records['failures']>;
  readonly troubles: Table<Records['troubles']>;
  readonly groups: Table<Records['groups']>;
  readonly sizes: Table<Records['sizes']>;
  readonly templates: Table<Records['templates']>;
  readonly vms: Table<Records['vms']>;
  readonly spares: Table<Records['spares']>;
  readonly owed: Table<Records['owed']>;
  readonly resources: Table<Records['resources']>;
  readonly steps: Table<Records['steps']>;
  readonly backlog: Table<Records['backlog']>;
  readonly lookups: Table<Records['lookups']>;
  readonly queued: Table<Records['queued']>;
  readonly alarms: Table<Records['alarms']>;
  readonly tries: Table<Records['tries']>;
  readonly #head: Cell<Head>;
  readonly #changes = new Map<TableName, ReadonlyMap<string, unknown>>();

  constructor(state: State, now: number, environment: Environment) {
    const open = <Name extends TableName>(name: Name): Table<Records[Name]> => {
      const table = new Table(name, recordsOf(state, name));
      this.#changes.set(name, table.changes);
      return table;
    };
    this.ref = state.ref;
    this.now = now;
    this.environment = environment;
    this.#head = new Cell(open('head'));
    this.config = new Cell(open('config'));
    this.plan = new Cell(open('plan'));
    this.run = new Cell(open('run'));
    this.lastFailure = new Cell(open('lastFailure'));
    this.lastGoodConfig = new Cell(open('lastGoodConfig'));
    this.health = new Cell(open('health'));
    this.failures = new Cell(open('failures'));
    this.troubles = open('troubles');
    this.groups = open('groups');
    this.sizes = open('sizes');
    this.templates = open('templates');
    this.vms = open('vms');
    this.spares = open('spares');
    this.owed = open('owed');
    this.resources = open('resources');
    this.steps = open('steps');
    this.backlog = open('backlog');
    this.lookups = open('lookups');
    this.queued = open('queued');
    this.alarms = open('alarms');
    this.tries = open('tries');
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

  /** Absent for a group that is being deleted. */
  group(name: string): VmGroup | undefined {
    return groupNamed(this.config.find(), name);
  }

  /** Oldest first. */
  vmsOf(groups?: ReadonlySet<string> | string): Vm[] {
    const names = typeof groups === 'string' ? new Set([groups]) : groups;
    return this.vms
      .all()
      .filter(({ group }) => names?.has(group) ?? true)
      .sort((a, b) => a.born - b.born);
  }

  /** The connector for what has no locator. Stored format 1 did not record it, but its VMs show where it was. */
  defaultVim(): string {
    const config = this.config.find();
    const first = this.environment.vims[0]?.id ?? '';
    if (!config) return first;
    if (this.head.defaultVim !== undefined) return this.head.defaultVim;
    const unplaced = new Set(groupsOf(config).flatMap(({ name, locator }) => (locator?.vim_id ? [] : name)));
    for (const { group, site } of this.vms.values()) if (unplaced.has(group)) return site.vim;
    return first;
  }

  siteOf(config: Deployment | undefined, { locator, locators }: Pick<VmGroup, 'locator' | 'locators'>): Site {
    return {
      vim: locator?.vim_id ?? this.defaultVim(),
      project: locator?.vim_project,
      vdc: locator?.vim_vdc,
      datacenter: (locators ?? config?.locators)?.datacenter,
    };
  }

  connector({ vim }: Site): Environment['vims'][number] | undefined {
    return this.environment.vims.find(({ id }) => id === vim);
  }

  /** A connector that has left the configuration counts as OpenStack; its steps fail at their deadline. */
  vim(site: Site): VimTraits {
    return VIMS[this.connector(site)?.type ?? 'OPENSTACK'];
  }

  /** `path` counts from the deployment. */
  pathTo(path: Path): string {
    return formatPath([...deploymentPath(this.ref.tenant, this.ref.name), ...path]);
  }

  problem(path: Path, message: string, code?: Problem['code']): Problem {
    return { path: this.pathTo(path), message, code };
  }

  changes(): RecordChange[] {
    return [...this.#changes].flatMap(([table, changes]) =>
      [...changes].map(([key, value]) => ({ table, key, value }) as RecordChange),
    );
  }
}
