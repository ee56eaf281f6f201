import { type Limits, SetupError } from '@refit/runtime';
import { STORED_FORMAT } from '@refit/workflow';
import type { Store } from '../store.ts';
import { Deployments } from './deployments.ts';
import { DueItems } from './due-items.ts';
import { Inbox } from './inbox.ts';
import { Journal } from './journal.ts';
import { JournalRetention } from './journal-retention.ts';
import { Outbox } from './outbox.ts';
import { Presence } from './presence.ts';
import { Requests } from './requests.ts';
import { Tenants } from './tenants.ts';
import { Watches } from './watches.ts';

const STAMP = { table: 'meta', field: 'format' };

/** Typed access to all that Refit stores. It works the same on Redis and in memory. */
export class Ledger {
  readonly store: Store;
  readonly deployments: Deployments;
  readonly journal: Journal;
  readonly retention: JournalRetention;
  readonly inbox: Inbox;
  readonly outbox: Outbox;
  readonly dueItems: DueItems;
  readonly presence: Presence;
  readonly requests: Requests;
  readonly tenants: Tenants;
  readonly watches: Watches;

  constructor(store: Store, limits: Limits) {
    this.store = store;
    this.deployments = new Deployments(store, limits);
    this.journal = new Journal(store);
    this.retention = new JournalRetention(store, this.journal, limits);
    this.inbox = new Inbox(store);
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
   * Stamps the store with this release's format, so that an older release refuses to start on it. Records of an older
   * format need no migration, because they are upgraded as they are read.
   */
  async checkFormat(): Promise<void> {
    const value = String(STORED_FORMAT);
    for (let found = await this.readFormat(); found !== value; found = await this.readFormat())
      await this.store.write([{ do: 'put', ...STAMP, value }], { ...STAMP, value: found });
  }
}
