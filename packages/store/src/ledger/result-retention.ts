import type { Limits } from '@refit/runtime';
import type { Store, Write } from '../store.ts';
import type { JournalRetention } from './journal-retention.ts';
import { BY_LAST_CHANGE, openPartsOf, tableOf, touchWrite } from './request-keys.ts';

const AT_ONCE = 250;
/** A record's time is from a planner's clock, and its journal entry's from that of Redis. */
const CLOCK_MARGIN_MS = 5000;

/**
 * Drops Results after `limits.result_seconds`, and those beyond `limits.log_entries`. A request that has not ended is
 * never dropped. A Result that is yet to be sent stays as its journal entry does, up to `limits.unsent_entries`.
 */
export class ResultRetention {
  readonly #store: Store;
  readonly #journal: JournalRetention;
  readonly #limits: Limits;

  constructor(store: Store, journal: JournalRetention, limits: Limits) {
    this.#store = store;
    this.#journal = journal;
    this.#limits = limits;
  }

  /** Drops some of the oldest, and returns whether more may be due. */
  async trim(): Promise<boolean> {
    const { log_entries, unsent_entries, result_seconds } = this.#limits;
    const sentUpTo = ((await this.#journal.unsentSince()) ?? Date.now() + CLOCK_MARGIN_MS) - CLOCK_MARGIN_MS;
    const oldest = (to: number) =>
      ({ ask: 'members', sortedSet: BY_LAST_CHANGE, to, limit: AT_ONCE }) as const;
    const [size, expired, sent, any] = await this.#store.read([
      { ask: 'size', sortedSet: BY_LAST_CHANGE },
      oldest(Math.min(sentUpTo, Date.now() - result_seconds * 1000)),
      oldest(sentUpTo),
      oldest(Number.MAX_SAFE_INTEGER),
    ]);
    const beyond = (ids: string[], limit: number): string[] => ids.slice(0, Math.max(0, size - limit));
    const ids = [
      ...new Set([
        ...expired,
        ...beyond(sent, log_entries),
        ...beyond(any, Math.max(log_entries, unsent_entries)),
      ]),
    ];
    if (ids.length === 0) return false;

    const [records, openParts] = await Promise.all([
      this.#store.read(
        ids.map(
          (id) => ({ ask: 'fields', table: tableOf(id), fields: ['ticket', 'admission', 'closer'] }) as const,
        ),
      ),
      this.#store.read(ids.map((id) => ({ ask: 'size', sortedSet: openPartsOf(id) }) as const)),
    ]);
    const goes = ids.map((id, at) => {
      const [ticket, admission, closer] = records[at] ?? [];
      // One that no planner has seen in all that time never reached the broker. If it does, it gets a new record.
      if (admission === undefined) return ticket === undefined || expired.includes(id);
      return closer !== undefined && openParts[at] === 0;
    });
    await this.#store.write(ids.flatMap((id, at) => (goes[at] ? removalWrites(id) : touchWrite(id))));
    return ids.length === AT_ONCE && goes.includes(true);
  }
}

function removalWrites(id: string): Write[] {
  return [
    { do: 'delete', key: tableOf(id) },
    { do: 'score', sortedSet: BY_LAST_CHANGE, member: id },
  ];
}
