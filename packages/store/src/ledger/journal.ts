import { type DeploymentRef, deploymentKey, type Event, type NewEvent } from '@refit/messages';
import { chancesOfChange } from '../change-signals.ts';
import { comparePositions, ORIGIN, positionAfter } from '../position.ts';
import type { Entry, Store, Write } from '../store.ts';

/**
 * A request has ended for one deployment, or was rejected as a whole. `Requests.endedBy` tells whether other
 * deployments are still at work on it. A journal entry stores this as `closing`.
 */
export interface RequestEnd {
  readonly requestId: string;
  readonly part: string;
  /** The request had ended already, and was sent again. Only this address is answered. */
  readonly repeatedBy?: ReplyAddress;
}

export interface ReplyAddress {
  readonly replyTo: string;
  readonly correlationId?: string;
}

export type JournalEntry = { readonly position: string } & (
  | { readonly event: Event; readonly closing?: undefined }
  | { readonly closing: RequestEnd; readonly event?: undefined }
);

export const JOURNAL = 'journal';
const PAGE = 500;

export function eventIndexKey(deployment: DeploymentRef): string {
  return `deployment:${deploymentKey(deployment)}:events`;
}

/**
 * Every event, and the end of every request, in the order of their commits. The topics, the webhooks and the event
 * streams each read it at their own pace.
 */
export class Journal {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  eventWrites(deployment: DeploymentRef, events: readonly NewEvent[]): Write[] {
    if (events.length === 0) return [];
    const sortedSet = eventIndexKey(deployment);
    return [
      ...events.map(
        (event): Write => ({ ...this.#append({ event }), index: { sortedSet, score: event.seq } }),
      ),
      { do: 'signal', channel: JOURNAL, text: '' },
    ];
  }

  requestEndWrites(closing: RequestEnd): Write[] {
    return [this.#append({ closing }), { do: 'signal', channel: JOURNAL, text: '' }];
  }

  /** The position of the newest entry. */
  async end(): Promise<string> {
    const [[last]] = await this.#store.read([{ ask: 'latest', log: JOURNAL, limit: 1 }]);
    return last?.position ?? ORIGIN;
  }

  async after(position: string, limit: number = PAGE): Promise<JournalEntry[]> {
    const [entries] = await this.#store.read([
      { ask: 'entries', log: JOURNAL, from: positionAfter(position), limit },
    ]);
    return entries.map(decode);
  }

  /** The entry at this position, if the journal still has it. */
  async at(position: string): Promise<JournalEntry | undefined> {
    const [[entry]] = await this.#store.read([{ ask: 'entries', log: JOURNAL, from: position, limit: 1 }]);
    return entry?.position === position ? decode(entry) : undefined;
  }

  /** Whether the journal has been trimmed past this position, so that reading on from it may skip entries. */
  async trimmedPast(position: string): Promise<boolean> {
    const [oldest] = position === ORIGIN ? [] : await this.after(ORIGIN, 1);
    return oldest !== undefined && comparePositions(oldest.position, position) > 0;
  }

  /** Pages of entries, old then new, until `stop`. Throws if the store goes away. */
  async *follow(after: string, stop: AbortSignal): AsyncGenerator<JournalEntry[]> {
    let position = after;
    for await (const _ of chancesOfChange(this.#store, JOURNAL, stop)) {
      let page: JournalEntry[];
      do {
        page = await this.after(position);
        position = page.at(-1)?.position ?? position;
        if (page.length > 0) yield page;
      } while (page.length === PAGE && !stop.aborted);
    }
  }

  /** One deployment's events, by `seq`; both bounds count. Those that the journal no longer holds are left out. */
  async eventsOf(
    deployment: DeploymentRef,
    range: { from?: number; to?: number; limit?: number },
  ): Promise<Event[]> {
    const { from = 0, to, limit = Infinity } = range;
    const sortedSet = eventIndexKey(deployment);
    const events: Event[] = [];
    for (let skip = 0, more = true; more && events.length < limit; ) {
      const next = (events.at(-1)?.seq ?? from - 1) + 1;
      const [positions, [oldest]] = await this.#store.read([
        { ask: 'members', sortedSet, from: next, to, skip, limit: PAGE },
        { ask: 'entries', log: JOURNAL, limit: 1 },
      ]);
      // An index that an earlier release wrote can reach further back than the journal.
      const kept = positions.filter((position) => oldest && comparePositions(position, oldest.position) >= 0);
      const found = await this.#eventsAt(kept.slice(0, limit - events.length));
      events.push(...found);
      skip = found.length > 0 ? 0 : skip + PAGE;
      more = positions.length === PAGE;
    }
    return events;
  }

  async #eventsAt(positions: readonly string[]): Promise<Event[]> {
    if (positions.length === 0) return [];
    const found = await this.#store.read(
      positions.map((from) => ({ ask: 'entries', log: JOURNAL, from, limit: 1 }) as const),
    );
    return found.flatMap(([entry], at) =>
      entry && entry.position === positions[at] ? (decode(entry).event ?? []) : [],
    );
  }

  #append(content: { event: NewEvent } | { closing: RequestEnd }): Extract<Write, { do: 'append' }> {
    return { do: 'append', log: JOURNAL, value: JSON.stringify(content) };
  }
}

function decode({ position, value }: Entry): JournalEntry {
  const content = JSON.parse(value) as { event: NewEvent } | { closing: RequestEnd };
  return 'event' in content
    ? { position, event: { id: position, ...content.event } }
    : { position, ...content };
}
