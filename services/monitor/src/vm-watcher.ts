import { isDeepStrictEqual } from 'node:util';
import { FORMAT, siteKey, type Watch, type WatchedKpi } from '@refit/messages';
import type { Context } from './context.ts';
import { Debouncer } from './debouncer.ts';
import {
  type BootPhase,
  type KpiReader,
  type KpiSource,
  type Observation,
  overNetwork,
  sourceOf,
} from './kpi-reader.ts';
import type { Membership } from './membership.ts';
import { nextBootPoll, nextSteadyPoll, offsetInPeriod, type PollScheduler } from './poll-scheduler.ts';
import { type ValuePublisher, VmValues } from './value-publisher.ts';
import type { VerdictSender } from './verdict-sender.ts';

/** What all watchers share. */
export interface WatcherDeps {
  readonly context: Context;
  readonly membership: Membership;
  readonly sender: VerdictSender;
  readonly publisher: ValuePublisher;
  readonly scheduler: PollScheduler;
  readonly reader: KpiReader;
}

export type FirstPoll = (source: KpiSource, periodMs: number) => number;

interface Poll {
  readonly kpi: WatchedKpi;
  readonly source: KpiSource;
  readonly debouncer: Debouncer;
  /** Where in its period it is polled, from 0 to 1. */
  readonly offset: number;
  /** Set once the poll is first scheduled. The next is scheduled only when this one ends, so polls never pile up. */
  cancel?: () => void;
  reported?: Observation;
  /** Its KPI has held since the boot began. Each liveness KPI is polled promptly until then. */
  cameAlive?: true;
}

/** Polls the KPIs of one VM and reports verdicts. It is replaced when the watch's generation changes. */
export class VmWatcher {
  watch: Watch;
  readonly #deps: WatcherDeps;
  readonly #polls = new Map<string, Poll>();
  readonly #values: VmValues;
  readonly #since = Date.now();
  /** Some liveness KPI has held since the boot began. */
  #cameAlive = false;

  constructor(deps: WatcherDeps, watch: Watch) {
    this.#deps = deps;
    this.#values = new VmValues(deps.publisher, watch.vm, watch.vmId);
    this.watch = watch;
  }

  /** Applies a new version of the watch. A KPI keeps its poll history unless its own definition has changed. */
  follow(watch: Watch, first: FirstPoll): void {
    this.watch = watch;
    for (const poll of this.#polls.values()) {
      if (!watch.kpis.some((kpi) => isDeepStrictEqual(kpi, poll.kpi))) this.#drop(poll);
    }
    for (const kpi of watch.kpis) {
      const { source } = this.#polls.get(kpi.name) ?? this.#add(kpi);
      // A VM that is still booting is not used to test whether its network is reachable.
      if (source.from === 'reach' && watch.bootingUntil === undefined)
        this.#deps.reader.reachability.addPeer(source.target);
    }
    this.#begin(first);
  }

  end(): void {
    for (const poll of this.#polls.values()) this.#drop(poll);
    this.#values.end();
  }

  #add(kpi: WatchedKpi): Poll {
    const { vm, site } = this.watch;
    const source = sourceOf(this.#deps.context, this.watch, kpi);
    // Probes are spread out. A site's power states are wanted together, as one call to the VIM gives them all.
    const offset = offsetInPeriod(overNetwork(source) ? vm + kpi.name : siteKey(site));
    const poll = { kpi, source, offset, debouncer: new Debouncer(kpi) };
    this.#polls.set(kpi.name, poll);
    return poll;
  }

  #drop({ kpi, source, cancel }: Poll): void {
    cancel?.();
    this.#polls.delete(kpi.name);
    this.#deps.sender.withdraw(this.watch.vm, kpi.name);
    if (source.from === 'reach') this.#deps.reader.reachability.removePeer(source.target);
  }

  #begin(first: FirstPoll = Date.now): void {
    for (const poll of this.#polls.values()) {
      const booting = this.#phaseOf(poll, Date.now()) !== 'running';
      if (poll.cancel || (booting && !poll.kpi.liveness)) continue;
      this.#schedule(poll, booting ? Date.now() : first(poll.source, poll.kpi.periodMs));
    }
  }

  #phaseOf(poll: Poll, time: number): BootPhase {
    const { bootingUntil, kpis } = this.watch;
    const cameAlive = poll.kpi.liveness ? poll.cameAlive : this.#cameAlive;
    if (bootingUntil === undefined || cameAlive || !kpis.some(({ liveness }) => liveness)) return 'running';
    return time > bootingUntil ? 'overdue' : 'booting';
  }

  #schedule(poll: Poll, time: number): void {
    poll.cancel = this.#deps.scheduler.at(time, () => void this.#run(poll));
  }

  async #run(poll: Poll): Promise<void> {
    const { membership, reader, context } = this.#deps;
    const { kpi, source, debouncer } = poll;
    const began = Date.now();
    const phase = this.#phaseOf(poll, began);
    const seen = membership.isMember() ? await reader.observe(source, this.watch, kpi, phase) : undefined;
    if (this.#polls.get(kpi.name) !== poll) return;
    context.metrics.polls.inc({ source: source.from, result: String(seen?.holds ?? 'unknown') });

    if (seen && membership.isMember() && (seen.holds || phase !== 'booting')) {
      if (debouncer.add(seen.holds, phase !== 'running')) this.#report(poll, seen, began);
      if (seen.holds && phase !== 'running') {
        this.#cameAlive = poll.cameAlive = true;
        this.#begin();
      }
    }

    if (phase === 'running') this.#values.polled(kpi.name, seen?.measured, poll.reported?.measured, began);

    const now = Date.now();
    const running = this.#phaseOf(poll, now) === 'running';
    this.#schedule(
      poll,
      running ? nextSteadyPoll(now, began, kpi.periodMs, poll.offset) : nextBootPoll(now, now - this.#since),
    );
  }

  #report(poll: Poll, seen: Observation, at: number): void {
    const { deployment, vm, generation, requestId } = this.watch;
    const { name: kpi, liveness } = poll.kpi;
    this.#deps.sender.enqueue({ format: FORMAT, deployment, vm, generation, kpi, ...seen, at });
    // A monitor reports "alive" for every VM that it takes over, so only an unexpected liveness is logged at info.
    const expected = poll.reported?.holds ?? this.watch.bootingUntil === undefined;
    const level = liveness && seen.holds !== expected ? 'info' : 'debug';
    this.#deps.context.log[level]({ requestId, vm, kpi, ...seen }, 'verdict');
    poll.reported = seen;
  }
}
