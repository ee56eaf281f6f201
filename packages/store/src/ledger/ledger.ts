import { type Limits, SetupError } from '@refit/runtime';
import { STORED_FORMAT } from '@refit/workflow';
import type { Store } from '../store.ts';
import { Deployments } from './deployments.ts';
import { DueItems } from './due-items.ts';
import { History } from './history.ts';
import { Inbox } from './inbox.ts';
import { Journal } from './journal.ts';
import { JournalRetention } from './journal-retention.ts';
import { NetworkOwners } from './network-owners.ts';
import { Outbox } from './outbox.ts';
import { Presence } from './presence.ts';
import { Requests } from './requests.ts';
import { ResultRetention } from './result-retention.ts';
import { Tenants } from './tenants.ts';
import { Watches } from './watches.ts';

const STAMP = { table: 'meta', field: 'format' };
/** Format 1 had no index of the networks' owners. */
const INDEXED = { table: 'meta', field: 'networks-indexed' };

/** Typed access to all that Refit stores. It works the same on Redis and in memory. */
export class Ledger {
  readonly store: Store;
  readonly deployments: Deployments;
  readonly history: History;
  readonly journal: Journal;
  readonly retention: JournalRetention;
  readonly resultRetention: ResultRetention;
  readonly inbox: Inbox;
  readonly networkOwners: NetworkOwners;
  readonly outbox: Outbox;
  readonly dueItems: DueItems;
  readonly presence: Presence;
  readonly requests: Requests;
  readonly tenants: Tenants;
  readonly watches: Watches;

  constructor(store: Store, limits: Limits) {
    this.store = store;
    this.history = new History(store, limits);
    this.deployments = new Deployments(store, this.history);
    this.journal = new Journal(store);
    this.retention = new JournalRetention(store, this.journal, limits);
    this.resultRetention = new ResultRetention(store, this.retention, limits);
    this.inbox = new Inbox(store);
    this.networkOwners = new NetworkOwners(store);
    this.outbox = new Outbox(store);
    this.dueItems = new DueItems(store);
    this.presence = new Presence(store);
    this.requests = new Requests(store, this.journal, limits);
    this.tenants = new Tenants(store);
    this.watches = new Watches(store);
  }

  /** Throws `StoreUnavailable` unless a write works now. A full or read-only Redis stays connected. */
  async probe(): Promise<void> {
    await this.store.write([{ do: 'put', table: 'probe', field: 'written', value: '' }]);
  }

  /** The stored data's format, or undefined for an empty store. Throws if a later release wrote it. */
  async readFormat(): Promise<string | undefined> {
    const [[found]] = await this.store.read([{ ask: 'fields', table: STAMP.table, fields: [STAMP.field] }]);
    if (found === undefined || Number(found) <= STORED_FORMAT) return found;
    throw new SetupError(
      `The stored data has format ${found}, and this release reads format ${STORED_FORMAT}. Upgrade Refit.`,
    );
  }

  /**
   * Brings the store to this release's format, so that an older release refuses to start on it. Records are upgraded as
   * they are read. What is left to do here is safe to repeat, so it is marked as done only at its end.
   */
  async checkFormat(): Promise<void> {
    const value = String(STORED_FORMAT);
    for (let found = await this.readFormat(); found !== value; found = await this.readFormat())
      await this.store.write([{ do: 'put', ...STAMP, value }], { ...STAMP, value: found });
    const [[indexed]] = await this.store.read([
      { ask: 'fields', table: INDEXED.table, fields: [INDEXED.field] },
    ]);
    if (indexed !== undefined) return;
    for (const { tenant, name } of await this.deployments.list())
      await this.deployments.indexNetworks({ tenant, name });
    await this.store.write([{ do: 'put', ...INDEXED, value: '' }]);
  }
}
