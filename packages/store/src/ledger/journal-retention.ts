import { deploymentOf } from '@refit/messages';
import type { Limits, Logger } from '@refit/runtime';
import { comparePositions, msOf, ORIGIN } from '../position.ts';
import type { Store, Write } from '../store.ts';
import { Cursor, FOLLOWERS, type Follower } from './cursor.ts';
import { eventIndexKey, JOURNAL, type Journal, type JournalEntry } from './journal.ts';
import { Subscriptions } from './subscriptions.ts';

export interface FollowerStatus {
  readonly follower: Follower;
  /** When the oldest entry that it has not handled was made, in epoch milliseconds. Absent if there is none. */
  readonly behindSince?: number;
  /** Entries that were ever dropped before it had handled them. */
  readonly lost: number;
}

/** Holds the position of the last entry that was dropped, and each follower's losses. */
const TRIMMED = 'journal:trimmed';
const AT_ONCE = 500;

/**
 * Keeps the journal at `limits.log_entries`. Older entries stay while a follower or a working webhook has yet to handle
 * them, up to `limits.unsent_entries` in all. An event leaves its deployment's index when it leaves the journal.
 */
export class JournalRetention {
  readonly #store: Store;
  readonly #journal: Journal;
  readonly #limits: Limits;

  constructor(store: Store, journal: Journal, limits: Limits) {
    this.#store = store;
    this.#journal = journal;
    this.#limits = limits;
  }

  /** Drops some of the oldest entries, and returns whether more may be due. Several processes may do this at once. */
  async trim(log: Logger): Promise<boolean> {
    const [length, trimmed] = await this.#store.read([
      { ask: 'length', log: JOURNAL },
      { ask: 'table', table: TRIMMED },
    ]);
    if (length <= this.#limits.log_entries) return false;
    const { cursors, oldestNeeded } = await this.#positions();
    const dropped = await this.#droppable(length, oldestNeeded);
    if (dropped.length === 0) return false;

    const losses = FOLLOWERS.map((follower, at) => ({
      follower,
      lost: dropped.filter((entry) => isLost(entry, follower, cursors[at] ?? ORIGIN)).length,
    })).filter(({ lost }) => lost > 0);
    const mark = { table: TRIMMED, field: 'position' };
    const writes: Write[] = [
      ...dropped.flatMap(removalWrites),
      { do: 'put', ...mark, value: dropped.at(-1)?.position },
      ...losses.map(({ follower, lost }): Write => {
        const value = String(Number(trimmed.get(follower) ?? 0) + lost);
        return { do: 'put', table: TRIMMED, field: follower, value };
      }),
    ];
    const written = await this.#store.write(writes, { ...mark, value: trimmed.get(mark.field) });
    if (written && losses.length > 0)
      log.error(
        { losses },
        'Unsent entries left the journal. Check the notifier, or raise limits.unsent_entries.',
      );
    return dropped.length === AT_ONCE;
  }

  async status(follower: Follower): Promise<FollowerStatus> {
    const [cursor, lost] = await Promise.all([new Cursor(this.#store, follower).read(), this.lost(follower)]);
    const [next] = await this.#journal.after(cursor, 1);
    return { follower, behindSince: next && msOf(next.position), lost };
  }

  async lost(follower: Follower): Promise<number> {
    const [[lost]] = await this.#store.read([{ ask: 'fields', table: TRIMMED, fields: [follower] }]);
    return Number(lost ?? 0);
  }

  /** When the oldest entry that somebody has yet to handle was made. Undefined if there is none. */
  async unsentSince(): Promise<number | undefined> {
    const [next] = await this.#journal.after((await this.#positions()).oldestNeeded, 1);
    return next && msOf(next.position);
  }

  async #positions(): Promise<{ cursors: string[]; oldestNeeded: string }> {
    const cursors = await Promise.all(FOLLOWERS.map((follower) => new Cursor(this.#store, follower).read()));
    // Read after the cursors, since an entry is put in the backlogs in the write that moves a cursor past it.
    const awaited = await new Subscriptions(this.#store).awaitedPositions();
    return { cursors, oldestNeeded: [...cursors, ...awaited].sort(comparePositions)[0] ?? ORIGIN };
  }

  async #droppable(length: number, oldestNeeded: string): Promise<JournalEntry[]> {
    const { log_entries, unsent_entries } = this.#limits;
    const overCap = length - Math.max(log_entries, unsent_entries);
    const mayGo = ({ position }: JournalEntry, at: number): boolean =>
      at < overCap || comparePositions(position, oldestNeeded) < 0;
    // One entry is tried first, so that waiting for a follower costs next to nothing.
    if (!(await this.#journal.after(ORIGIN, 1)).some(mayGo)) return [];
    return (await this.#journal.after(ORIGIN, Math.min(AT_ONCE, length - log_entries))).filter(mayGo);
  }
}

/** Webhooks get only events. */
function isLost({ position, event }: JournalEntry, follower: Follower, cursor: string): boolean {
  return comparePositions(position, cursor) > 0 && (follower === 'topics' || event !== undefined);
}

function removalWrites({ position, event }: JournalEntry): Write[] {
  const erase: Write = { do: 'erase', log: JOURNAL, position };
  if (!event) return [erase];
  const sortedSet = eventIndexKey(deploymentOf(event.escEvent));
  return [erase, { do: 'score', sortedSet, member: position }];
}
