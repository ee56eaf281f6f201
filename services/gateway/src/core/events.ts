import type { DeploymentRef, Event, Principal } from '@refit/messages';
import { type EventFilter, passes } from '@refit/messages';
import { comparePositions, type Ledger, ORIGIN } from '@refit/store';
import { mayRead, requireAccess } from './access.ts';

/** A position in the journal, such as an event's id, or a deployment's `seq`. */
export type After = string | number;

const PAGE = 500;

/** The event log, as far as a user may read it. */
export class Events {
  readonly #ledger: Ledger;

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  /** The log's current end. Reading `past` up to it and `follow` after it misses no event and repeats none. */
  end(): Promise<string> {
    return this.#ledger.journal.end();
  }

  /** Whether events after this position may have been dropped from the log. */
  async hasGap(after: After): Promise<boolean> {
    return typeof after === 'string' && this.#ledger.journal.trimmedPast(after);
  }

  /** Oldest first, up to and including the position `until`. */
  async *past(user: Principal, filter: EventFilter, after: After, until: string): AsyncGenerator<Event> {
    const wanted = selection(user, filter, after);
    for await (const event of await this.#candidates(filter, after)) {
      if (comparePositions(event.id, until) > 0) return;
      if (wanted(event)) yield event;
    }
  }

  /** Old events, then new ones as they come, until `stop`. */
  async *follow(
    user: Principal,
    filter: EventFilter,
    after: After,
    stop: AbortSignal,
  ): AsyncGenerator<Event> {
    const wanted = selection(user, filter, after);
    const position = typeof after === 'string' ? after : await this.end();
    if (position !== after) yield* this.past(user, filter, after, position);
    for await (const page of this.#ledger.journal.follow(position, stop)) {
      for (const { event } of page) if (event && wanted(event)) yield event;
    }
  }

  /** Uses the deployment's own index if `after` can be turned into a `seq`. Otherwise scans the whole journal. */
  async #candidates({ tenant, deployment }: EventFilter, after: After): Promise<AsyncGenerator<Event>> {
    const position = typeof after === 'string' ? after : ORIGIN;
    if (tenant === undefined || deployment === undefined) return this.#scan(position);
    const ref = { tenant, name: deployment };
    if (position === ORIGIN) return this.#indexed(ref, typeof after === 'number' ? after : 0);
    const last = (await this.#ledger.journal.at(position))?.event;
    return last && passes({ tenant, deployment }, last) ? this.#indexed(ref, last.seq) : this.#scan(position);
  }

  async *#indexed(ref: DeploymentRef, afterSeq: number): AsyncGenerator<Event> {
    for (let seq: number | undefined = afterSeq; seq !== undefined; ) {
      const page: Event[] = await this.#ledger.journal.eventsOf(ref, { from: seq + 1, limit: PAGE });
      yield* page;
      seq = page.at(-1)?.seq;
    }
  }

  async *#scan(after: string): AsyncGenerator<Event> {
    for (let position: string | undefined = after; position !== undefined; ) {
      const page = await this.#ledger.journal.after(position, PAGE);
      yield* page.flatMap(({ event }) => event ?? []);
      position = page[PAGE - 1]?.position;
    }
  }
}

function selection(user: Principal, filter: EventFilter, after: After): (event: Event) => boolean {
  if (filter.tenant !== undefined) requireAccess(user, { to: 'read', tenant: filter.tenant });
  const seq = typeof after === 'number' ? after : 0;
  return (event) => event.seq > seq && passes(filter, event) && mayRead(user, event.escEvent.tenant);
}
