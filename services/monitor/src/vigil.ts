import { isDeepStrictEqual } from 'node:util';
import { FORMAT, type Watch, type WatchedKpi } from '@refit/messages';
import type { Context } from './context.ts';
import type { Outbox } from './outbox.ts';
import type { Observation, Phase, Reader } from './reading/reader.ts';
import { overNetwork, type Source, siteKey, sourceOf } from './reading/source.ts';
import type { Roster } from './roster.ts';
import { Tally } from './tally.ts';
import { nextBootPoll, nextSteadyPoll, phaseOf, type Timetable } from './timetable.ts';

/** What all vigils work with. */
export interface Post {
  readonly context: Context;
  readonly roster: Roster;
  readonly outbox: Outbox;
  readonly timetable: Timetable;
  readonly reader: Reader;
}

export type FirstPoll = (source: Source, periodMs: number) => number;

interface Poll {
  readonly kpi: WatchedKpi;
  readonly source: Source;
  readonly tally: Tally;
  readonly phase: number;
  /** Set from when it is first due. A poll books its successor only when it ends, so polls never pile up. */
  cancel?: () => void;
  reported?: boolean;
}

/** The watch on one VM, for one generation. */
export class Vigil {
  readonly owned: boolean;
  watch: Watch;
  readonly #post: Post;
  readonly #polls = new Map<string, Poll>();
  readonly #since = Date.now();
  #cameAlive = false;

  constructor(post: Post, watch: Watch, owned: boolean) {
    this.#post = post;
    this.watch = watch;
    this.owned = owned;
  }

  /** What was seen of a KPI is kept, unless the KPI itself has changed. */
  follow(watch: Watch, first: FirstPoll): void {
    this.watch = watch;
    for (const poll of this.#polls.values()) {
      if (!watch.kpis.some((kpi) => isDeepStrictEqual(kpi, poll.kpi))) this.#drop(poll);
    }
    for (const kpi of watch.kpis) {
      const { source } = this.#polls.get(kpi.name) ?? this.#add(kpi);
      // A VM that is booting is expected to be silent, so it says nothing about the network.
      if (source.from === 'reach' && watch.bootingUntil === undefined)
        this.#post.reader.witnesses.enrol(source.target);
    }
    this.#begin(first);
  }

  end(): void {
    for (const poll of this.#polls.values()) this.#drop(poll);
  }

  #add(kpi: WatchedKpi): Poll {
    const { vm, site } = this.watch;
    const source = sourceOf(this.#post.context, this.watch, kpi);
    // Probes are spread out. A site's power states are wanted together, as one call to the VIM gives them all.
    const phase = phaseOf(overNetwork(source) ? vm + kpi.name : siteKey(site));
    const poll = { kpi, source, phase, tally: new Tally(kpi) };
    this.#polls.set(kpi.name, poll);
    return poll;
  }

  #drop({ kpi, source, cancel }: Poll): void {
    cancel?.();
    this.#polls.delete(kpi.name);
    this.#post.outbox.withdraw(this.watch.vm, kpi.name);
    if (source.from === 'reach') this.#post.reader.witnesses.dismiss(source.target);
  }

  #begin(first: FirstPoll = Date.now): void {
    const booting = this.#phaseAt(Date.now()) !== 'running';
    for (const poll of this.#polls.values()) {
      if (!this.owned || poll.cancel || (booting && !poll.kpi.liveness)) continue;
      this.#book(poll, booting ? Date.now() : first(poll.source, poll.kpi.periodMs));
    }
  }

  #phaseAt(time: number): Phase {
    const { bootingUntil, kpis } = this.watch;
    if (bootingUntil === undefined || this.#cameAlive || !kpis.some(({ liveness }) => liveness))
      return 'running';
    return time > bootingUntil ? 'overdue' : 'booting';
  }

  #book(poll: Poll, time: number): void {
    poll.cancel = this.#post.timetable.at(time, () => void this.#run(poll));
  }

  async #run(poll: Poll): Promise<void> {
    const { roster, reader, context } = this.#post;
    const { kpi, source, tally } = poll;
    const began = Date.now();
    const phase = this.#phaseAt(began);
    const seen = roster.seated() ? await reader.observe(source, this.watch, kpi, phase) : undefined;
    if (this.#polls.get(kpi.name) !== poll) return;
    context.metrics.polls.inc({ source: source.from, result: String(seen?.holds ?? 'unknown') });

    if (seen && roster.seated() && (seen.holds || phase !== 'booting')) {
      if (tally.enter(seen.holds, phase !== 'running')) this.#report(poll, seen, began);
      if (seen.holds && phase !== 'running') {
        this.#cameAlive = true;
        this.#begin();
      }
    }

    const now = Date.now();
    const running = this.#phaseAt(now) === 'running';
    this.#book(
      poll,
      running ? nextSteadyPoll(now, began, kpi.periodMs, poll.phase) : nextBootPoll(now, now - this.#since),
    );
  }

  #report(poll: Poll, seen: Observation, at: number): void {
    const { deployment, vm, generation, requestId } = this.watch;
    const { name: kpi, liveness } = poll.kpi;
    this.#post.outbox.post({ format: FORMAT, deployment, vm, generation, kpi, ...seen, at });
    // That a running VM is alive is no news, though a monitor says it of every VM that it takes over.
    const expected = poll.reported ?? this.watch.bootingUntil === undefined;
    const level = liveness && seen.holds !== expected ? 'info' : 'debug';
    this.#post.context.log[level]({ requestId, vm, kpi, ...seen }, 'verdict');
    poll.reported = seen.holds;
  }
}
