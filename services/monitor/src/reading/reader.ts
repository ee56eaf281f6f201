import type { Watch, WatchedKpi } from '@refit/messages';
import { type PushedValue, PushedValues } from '@refit/store';
import { Batcher } from '../batcher.ts';
import { meets } from '../condition.ts';
import type { Context } from '../context.ts';
import { PowerStates } from '../probes/power.ts';
import { Prober } from '../probes/prober.ts';
import type { Source, Target } from './source.ts';
import { Witnesses } from './witnesses.ts';

/** `overdue` is booting still, after the deadline. */
export type Phase = 'booting' | 'overdue' | 'running';

export interface Observation {
  readonly holds: boolean;
  readonly measured?: string;
}

/** Reachability is a percentage, so that `GT 1` and `GT 0` both mean "answers" and `LT 1` means "does not". */
const REACHABLE = '100';
const UNREACHABLE = '0';

/** Makes one poll of a KPI. Wherever it gives nothing, the KPI is unknown. */
export class Reader {
  readonly witnesses: Witnesses;
  readonly #context: Context;
  readonly #prober: Prober;
  readonly #power: PowerStates;
  readonly #pushed: Batcher<{ vm: string; kpi: string }, PushedValue | null>;

  constructor(context: Context) {
    this.#context = context;
    this.#prober = new Prober(context);
    this.#power = new PowerStates(context);
    this.witnesses = new Witnesses(context, (target) => this.#prober.reach(target));
    const values = new PushedValues(context.store);
    this.#pushed = new Batcher(context.stopping, {
      gapMs: 0,
      most: 500,
      async run(batch): Promise<void> {
        const found = await values.fresh(batch.map(({ question }) => question));
        for (const [at, { answer }] of batch.entries()) answer(found[at] ?? null);
      },
      failed: (err) => context.complain('pushed values cannot be read', { err }),
    });
  }

  async observe(
    source: Source,
    watch: Watch,
    kpi: WatchedKpi,
    phase: Phase,
  ): Promise<Observation | undefined> {
    const measured = await this.#measure(source, watch, kpi, phase);
    if (measured === null && source.from === 'push' && phase === 'overdue') return { holds: false };
    if (measured === null || measured === undefined) return undefined;
    const holds = meets(measured, kpi);
    if (holds !== undefined) return { holds, measured };
    this.#context.complain(
      'a value is not a number, so its KPI is unknown: for text, set metric_type to STRING',
      {
        vm: watch.vm,
        kpi: kpi.name,
      },
    );
    return undefined;
  }

  async #measure(
    source: Source,
    watch: Watch,
    kpi: WatchedKpi,
    phase: Phase,
  ): Promise<string | null | undefined> {
    switch (source.from) {
      case 'reach':
        return this.#reachability(source.target, watch, phase);
      case 'snmp':
        return this.#prober.snmp(source.target);
      case 'power':
        return this.#powerState(watch);
      case 'push':
        return this.#pushedValue(watch, kpi);
      case 'stand-in': {
        // Both are asked for at once, which keeps the site's power states in one batch.
        const power = source.orPower ? this.#powerState(watch) : undefined;
        const pushed = await this.#pushedValue(watch, kpi);
        return pushed === null ? power : pushed;
      }
    }
  }

  async #reachability(target: Target, watch: Watch, phase: Phase): Promise<string | undefined> {
    const reply = await this.witnesses.probe(target);
    if (reply === 'answered') return REACHABLE;
    if (reply === 'unwell') return UNREACHABLE;
    if (phase === 'booting') return undefined;
    const confirmed = reply === 'silent' ? await this.witnesses.confirm(target) : undefined;
    if (confirmed) return confirmed === 'answered' ? REACHABLE : UNREACHABLE;
    // The monitor cannot tell. The VIM can say that a VM is off, though not that it works.
    return (await this.#powerState(watch)) === UNREACHABLE ? UNREACHABLE : undefined;
  }

  async #powerState({ site, vmId }: Watch): Promise<string | undefined> {
    const state = await this.#power.of(site, vmId);
    if (state === 'up') return REACHABLE;
    return state === 'down' || state === 'gone' ? UNREACHABLE : undefined;
  }

  /** Gives null if there is known to be none. */
  async #pushedValue(
    { vm, generation }: Watch,
    { name, liveness }: WatchedKpi,
  ): Promise<string | null | undefined> {
    const pushed = await this.#pushed.ask({ vm, kpi: name });
    // What was said before a reboot or a redeploy does not show how that ended.
    return pushed && (liveness && pushed.generation !== generation ? null : pushed.value);
  }
}
