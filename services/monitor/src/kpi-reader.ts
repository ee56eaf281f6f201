import { meets, REACHABLE, UNREACHABLE, type Watch, type WatchedKpi } from '@refit/messages';
import { addressAllowed, type CollectorOf, collectorNamed } from '@refit/runtime';
import { type PushedValue, PushedValues } from '@refit/store';
import { Batcher } from './batcher.ts';
import type { Context } from './context.ts';
import type { Target } from './probes/common.ts';
import { PowerStates } from './probes/power-states.ts';
import { Prober } from './probes/prober.ts';
import { ReachabilityCheck } from './reachability-check.ts';

export type KpiSource =
  | { readonly from: 'reach'; readonly target: Target }
  | { readonly from: 'snmp'; readonly target: Target<CollectorOf<'snmp'>> }
  | { readonly from: 'power' }
  /** The collector is one for pushed values. */
  | { readonly from: 'push' }
  /**
   * The VM cannot or may not be probed. A pushed value is used instead or, failing that and if `orPower`, the power
   * state.
   */
  | { readonly from: 'stand-in'; readonly orPower: boolean };

export function sourceOf(
  { config, warnThrottled }: Context,
  { vm, site }: Watch,
  kpi: WatchedKpi,
): KpiSource {
  const collector = collectorNamed(config.collectors, kpi.collector);
  if (!collector) {
    warnThrottled(
      `no collector is named "${kpi.collector}" here: define it under "collectors" for the monitors too`,
      { vm },
    );
    return { from: 'stand-in', orPower: false };
  }
  if (collector.probe === 'power' || collector.probe === 'push') return { from: collector.probe };

  const fallback: KpiSource = { from: 'stand-in', orPower: collector.probe !== 'snmp' };
  const connector = config.vims.find(({ id }) => id === site.vim);
  const { address } = kpi;
  if (!connector || connector.simulated || connector.probe_networks.length === 0 || !address) return fallback;
  const network = connector.probe_networks.find((one) => addressAllowed([one], address));
  if (!network) {
    const instead = fallback.orPower ? "the VIM's power state stands in" : 'only pushed values count';
    warnThrottled(
      `an address is outside probe_networks of the connector "${connector.id}", so it is not probed and ${instead}`,
      { vm, address },
    );
    return fallback;
  }
  const place = { vm, vim: connector.id, network, address };
  return collector.probe === 'snmp'
    ? { from: 'snmp', target: { ...place, collector } }
    : { from: 'reach', target: { ...place, collector } };
}

export function overNetwork({ from }: KpiSource): boolean {
  return from === 'reach' || from === 'snmp';
}

/** `overdue` means that the VM is still booting after its boot deadline. */
export type BootPhase = 'booting' | 'overdue' | 'running';

export interface Observation {
  readonly holds: boolean;
  readonly measured?: string;
}

/** Polls a KPI once, from whichever source it has. A result of undefined means that the KPI is unknown. */
export class KpiReader {
  readonly reachability: ReachabilityCheck;
  readonly #context: Context;
  readonly #prober: Prober;
  readonly #power: PowerStates;
  readonly #pushed: Batcher<{ vm: string; kpi: string }, PushedValue | null>;

  constructor(context: Context) {
    this.#context = context;
    this.#prober = new Prober(context);
    this.#power = new PowerStates(context);
    this.reachability = new ReachabilityCheck(context, (target) => this.#prober.reach(target));
    const values = new PushedValues(context.store);
    this.#pushed = new Batcher(context.stopping, {
      gapMs: 0,
      most: 500,
      async run(batch): Promise<void> {
        const found = await values.fresh(batch.map(({ question }) => question));
        for (const [at, { answer }] of batch.entries()) answer(found[at] ?? null);
      },
      failed: (err) => context.warnThrottled('pushed values cannot be read', { err }),
    });
  }

  async observe(
    source: KpiSource,
    watch: Watch,
    kpi: WatchedKpi,
    phase: BootPhase,
  ): Promise<Observation | undefined> {
    const measured = await this.#measure(source, watch, kpi, phase);
    if (measured === null && source.from === 'push' && phase === 'overdue') return { holds: false };
    if (measured === null || measured === undefined) return undefined;
    const holds = meets(measured, kpi);
    if (holds !== undefined) return { holds, measured };
    this.#context.warnThrottled(
      'a value is not a number, so its KPI is unknown: for text, set metric_type to STRING',
      {
        vm: watch.vm,
        kpi: kpi.name,
      },
    );
    return undefined;
  }

  async #measure(
    source: KpiSource,
    watch: Watch,
    kpi: WatchedKpi,
    phase: BootPhase,
  ): Promise<string | null | undefined> {
    switch (source.from) {
      case 'reach':
        return this.#measureReachability(source.target, watch, phase);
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

  async #measureReachability(target: Target, watch: Watch, phase: BootPhase): Promise<string | undefined> {
    const reply = await this.reachability.probe(target);
    if (reply === 'answered') return REACHABLE;
    if (reply === 'unhealthy') return UNREACHABLE;
    if (phase === 'booting') return undefined;
    const confirmed = reply === 'silent' ? await this.reachability.confirm(target) : undefined;
    if (confirmed) return confirmed === 'answered' ? REACHABLE : UNREACHABLE;
    // The probe was inconclusive, so ask the VIM. It can show that a VM is off, but not that it works.
    return (await this.#powerState(watch)) === UNREACHABLE ? UNREACHABLE : undefined;
  }

  async #powerState({ site, vmId }: Watch): Promise<string | undefined> {
    const state = await this.#power.of(site, vmId);
    if (state === 'up') return REACHABLE;
    return state === 'down' || state === 'gone' ? UNREACHABLE : undefined;
  }

  /** Returns null if no value was pushed, and undefined if the store could not be read. */
  async #pushedValue(
    { vm, vmId, generation }: Watch,
    { name, pushedAs = name, liveness }: WatchedKpi,
  ): Promise<string | null | undefined> {
    const pushed = await this.#pushed.ask({ vm, kpi: pushedAs });
    if (!pushed) return pushed;
    // A value says nothing of the VM's replacement. Nor does a sign of life from before a reboot show that it came back.
    const counts = pushed.generation === generation || (!liveness && pushed.vmId === vmId);
    return counts ? pushed.value : null;
  }
}
