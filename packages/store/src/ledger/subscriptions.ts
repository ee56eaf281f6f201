import type { EventFilter, EventType } from '@refit/messages';
import { chancesOfChange } from '../change-signals.ts';
import type { Lease } from '../lease.ts';
import { MirroredTable } from '../mirrored-table.ts';
import { readTable } from '../paging.ts';
import type { Store, Write } from '../store.ts';
import { TableFollower } from '../table-follower.ts';

export type Subscription = EventFilter & {
  readonly id: string;
  readonly owner: string;
  readonly url: string;
  readonly format: 'json' | 'xml';
  /** Epoch milliseconds. */
  readonly created: number;
  /** The journal's end when it was made. It gets only what came later. */
  readonly after: string;
  /** How many events had been lost to all subscriptions by then. */
  readonly lostBefore?: number;
} & (
    | { readonly kind: 'webhook'; readonly keyId: string }
    /** ESC's `Callback`, which ends with its request. `endsWith` names an end that no event reports. */
    | (ForEsc & { readonly kind: 'esc-request'; readonly requestId: string; readonly endsWith?: EventType })
    /** ESC's `Callback-ESC-Events`, for the work that Refit starts by itself. */
    | (ForEsc & { readonly kind: 'esc-events' })
  );

interface ForEsc {
  readonly tenant: string;
  readonly deployment: string;
  readonly internalId: string;
}

/** How far delivery to a subscriber has got. It is stored as `standing`. */
export interface DeliveryProgress {
  /** The last entry that is done with. */
  readonly cursor?: string;
  /** Entries that left the journal before the subscriber took them. */
  readonly missed: number;
  /** Present from a failed call until the next good one. */
  readonly failing?: { readonly calls: number; readonly retryAt: number };
  readonly lastError?: { readonly at: number; readonly message: string };
}

export interface Backlog {
  readonly subscription: Subscription;
  readonly standing: DeliveryProgress;
  /** The oldest position that waits, and how many wait in all. */
  readonly next?: string;
  readonly size: number;
}

const SUBSCRIPTIONS = 'subscriptions';
const DUE = 'subscriptions:due';
/** The newest position that was added to each subscription's backlog. */
const NEWEST = 'subscriptions:newest';
const MOST_AWAITED = 1000;
const progressKey = (id: string): string => `subscription:${id}:standing`;
const backlogKey = (id: string): string => `subscription:${id}:backlog`;

/** Members with one score sort as text, so positions are padded to one length. */
const padded = (position: string): string => position.replace(/\d+/g, (digits) => digits.padStart(15, '0'));
const unpadded = (member: string): string => member.replace(/\b0+(?=\d)/g, '');

/**
 * Webhook and callback subscriptions, each with a backlog of journal positions to deliver. One notifier fills all the
 * backlogs, so the journal is read once however many subscribe. Any notifier may deliver a backlog.
 */
export class Subscriptions {
  readonly #store: Store;
  readonly #table: MirroredTable;

  constructor(store: Store) {
    this.#store = store;
    this.#table = new MirroredTable(store, SUBSCRIPTIONS, 1000);
  }

  /** One that replaces another under the same id takes over its backlog. */
  async put(subscription: Subscription): Promise<void> {
    await this.#store.write(this.#table.writes(new Map([[subscription.id, JSON.stringify(subscription)]])));
  }

  /** Does nothing if it has been replaced since it was read. */
  async remove(subscription: Subscription): Promise<void> {
    const { id } = subscription;
    const writes = [...this.#table.writes(new Map([[id, undefined]])), ...removalWrites(id)];
    await this.#store.write(writes, { table: SUBSCRIPTIONS, field: id, value: JSON.stringify(subscription) });
  }

  /** Oldest first. */
  async list(): Promise<Subscription[]> {
    const table = await readTable(this.#store, SUBSCRIPTIONS);
    return [...table.values()]
      .map((value) => JSON.parse(value) as Subscription)
      .sort((a, b) => a.created - b.created);
  }

  /** For keeping a copy. The values are subscriptions as JSON. */
  follower(): TableFollower {
    return new TableFollower(this.#store, this.#table);
  }

  /** The next position of each subscriber that is only behind, and not failing. */
  async awaitedPositions(): Promise<string[]> {
    const [ids] = await this.#store.read([{ ask: 'members', sortedSet: DUE, to: 0, limit: MOST_AWAITED }]);
    const heads = await this.#store.read(
      ids.map((id) => ({ ask: 'members', sortedSet: backlogKey(id), limit: 1 }) as const),
    );
    return heads.flat().map(unpadded);
  }

  async backlog(id: string): Promise<Backlog | undefined> {
    const [[subscription], [standing], [next], size] = await this.#store.read([
      { ask: 'fields', table: SUBSCRIPTIONS, fields: [id] },
      { ask: 'fields', table: progressKey(id), fields: ['standing'] },
      { ask: 'members', sortedSet: backlogKey(id), limit: 1 },
      { ask: 'size', sortedSet: backlogKey(id) },
    ]);
    if (subscription === undefined) return undefined;
    return {
      subscription: JSON.parse(subscription) as Subscription,
      standing: standing === undefined ? { missed: 0 } : (JSON.parse(standing) as DeliveryProgress),
      next: next && unpadded(next),
      size,
    };
  }

  enqueueWrites(id: string, positions: readonly string[]): Write[] {
    return [
      ...positions.map(
        (at): Write => ({ do: 'score', sortedSet: backlogKey(id), member: padded(at), score: 0 }),
      ),
      { do: 'put', table: NEWEST, field: id, value: positions.at(-1) },
      { do: 'score', sortedSet: DUE, member: id, score: 0 },
      { do: 'signal', channel: DUE, text: '' },
    ];
  }

  /** The subscriptions that have work, each time that there may be new ones. Throws if the store goes away. */
  async *due(stop: AbortSignal): AsyncGenerator<string[]> {
    for await (const _ of chancesOfChange(this.#store, DUE, stop)) {
      const [ids] = await this.#store.read([{ ask: 'members', sortedSet: DUE, to: Date.now() }]);
      yield ids;
    }
  }

  /** Takes `done` off the backlog. Gives false, with nothing written, if the lease was lost. */
  async saveProgress(
    id: string,
    standing: DeliveryProgress,
    done: string | undefined,
    lease: Lease,
  ): Promise<boolean> {
    const writes: Write[] = [
      { do: 'put', table: progressKey(id), field: 'standing', value: JSON.stringify(standing) },
      { do: 'score', sortedSet: DUE, member: id, score: standing.failing?.retryAt ?? 0 },
    ];
    if (done) writes.push({ do: 'score', sortedSet: backlogKey(id), member: padded(done) });
    return (await this.#store.write(writes, lease.guard)) !== undefined;
  }

  /**
   * Marks an empty backlog as no longer due, and clears what was written for a subscription after its removal. The
   * guards keep this from hiding an entry, or a subscription, that was added since the read.
   */
  async markIdle(id: string): Promise<void> {
    const [[subscription], [newest], size] = await this.#store.read([
      { ask: 'fields', table: SUBSCRIPTIONS, fields: [id] },
      { ask: 'fields', table: NEWEST, fields: [id] },
      { ask: 'size', sortedSet: backlogKey(id) },
    ]);
    if (subscription === undefined)
      await this.#store.write(removalWrites(id), { table: SUBSCRIPTIONS, field: id });
    else if (size === 0)
      await this.#store.write([{ do: 'score', sortedSet: DUE, member: id }], {
        table: NEWEST,
        field: id,
        value: newest,
      });
  }
}

function removalWrites(id: string): Write[] {
  return [
    { do: 'delete', key: progressKey(id) },
    { do: 'delete', key: backlogKey(id) },
    { do: 'put', table: NEWEST, field: id },
    { do: 'score', sortedSet: DUE, member: id },
  ];
}
