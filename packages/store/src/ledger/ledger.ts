import { FORMAT } from '@refit/messages';
import { type Limits, SetupError } from '@refit/runtime';
import type { Store } from '../store.ts';
import { Deployments } from './deployments.ts';
import { DueItems } from './due-items.ts';
import { Inbox } from './inbox.ts';
import { Journal } from './journal.ts';
import { JournalRetention } from './journal-retention.ts';
import { Outbox } from './outbox.ts';
import { Presence } from './presence.ts';
import { Requests } from './requests.ts';
import { Watches } from './watches.ts';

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
    this.watches = new Watches(store);
  }

  /** Throws `StoreUnavailable` unless a write works now. A full or read-only Redis stays connected. */
  async probe(): Promise<void> {
    await this.store.write([{ do: 'put', table: 'probe', field: 'written', value: '' }]);
  }

  /** Stamps an empty store with this release's format, and refuses one that a later release wrote. */
  async checkFormat(): Promise<void> {
    const stamp = { table: 'meta', field: 'format' };
    await this.store.write([{ do: 'put', ...stamp, value: String(FORMAT) }], stamp);
    const [[found]] = await this.store.read([{ ask: 'fields', table: stamp.table, fields: [stamp.field] }]);
    if (found !== String(FORMAT)) {
      throw new SetupError(
        `The stored data has format ${found}, and this release reads format ${FORMAT}. Upgrade Refit.`,
      );
    }
  }
}
