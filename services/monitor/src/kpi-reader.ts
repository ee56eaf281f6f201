import {
  meets,
  REACHABLE,
  SCRIPT_FAILURE,
  SCRIPT_SUCCESS,
  UNREACHABLE,
  type Watch,
  type WatchedKpi,
} from '@refit/messages';
import { addressAllowed, type Collector, type CollectorOf, collectorNamed } from '@refit/runtime';
import { type PushedValue, PushedValues } from '@refit/store';
import { Batcher } from './batcher.ts';
import type { Context } from './context.ts';
import type { Target } from './probes/common.ts';
import { PowerStates } from './probes/power-states.ts';
import { Prober } from './probes/prober.ts';
import { ScriptProber } from './probes/script.ts';
import { ReachabilityCheck } from './reachability-check.ts';

export type KpiSource =
  | { readonly from: 'reach'; readonly target: Target }
  | { readonly from: 'snmp'; readonly target: Target<CollectorOf<'snmp'>> }
  | { readonly from: 'script'; readonly target: Target<CollectorOf<'script'>> }
  | { readonly from: 'power' }
  /** The collector is one for pushed values. */
  | { readonly from: 'push' }
  /**
   * The VM cannot or may not be probed. A pushed value is used instead or, failing that and if it has `power`, the
   * power state.
   */
  | { readonly from: 'stand-in'; readonly power?: PowerValues };

/** What a collector gives for a VM that runs, and for one that does not. */
interface PowerValues {
  readonly up: string;
  readonly down: string;
}
const AS_PROBE: PowerValues = { up: REACHABLE, down: UNREACHABLE };
const AS_SCRIPT: PowerValues = { up: SCRIPT_SUCCESS, down: SCRIPT_FAILURE };

/** The power state says nothing of a measurement, unless the question is whether the VM is alive. */
function powerValuesOf(collector: Collector, { liveness }: WatchedKpi): PowerValues | undefined {
  if (collector.probe === 'script') return collector.measures && !liveness ? undefined : AS_SCRIPT;
  return collector.probe === 'snmp' ? undefined : AS_PROBE;
}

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
    return { from: 'stand-in' };
  }
  if (collector.probe === 'power' || collector.probe === 'push') return { from: collector.probe };

  const fallback: KpiSource = { from: 'stand-in', power: powerValuesOf(collector, kpi) };
  const connector = config.vims.find(({ id }) => id === site.vim);
  const { address } = kpi;
  // A simulated VM has no guest to answer a probe, but a script may do without one.
  const noGuest = connector?.simulated && collector.probe !== 'script';
  if (!connector || noGuest || connector.probe_networks.length === 0 || !address) return fallback;
  const network = connector.probe_networks.find((one) => addressAllowed([one], address));
  if (!network) {
    const instead = fallback.power ? "the VIM's power state stands in" : 'only pushed values count';
    warnThrottled(
      `an address is outside probe_networks of the connector "${connector.id}", so it is not probed and ${instead}`,
      { vm, address },
    );
    return fallback;
  }
  const place = { vm, vim: connector.id, network, address };
  if (collector.probe === 'script') return { from: 'script', target: { ...place, collector } };
  return collector.probe === 'snmp'
    ? { from: 'snmp', target: { ...place, collector } }
    : { from: 'reach', target: { ...place, collector } };
}

export function overNetwork({ from }: KpiSource): boolean {
  return from === 'reach' || from === 'snmp' || from === 'script';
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
  readonly #scripts: ScriptProber;
  readonly #power: PowerStates;
  readonly #pushed: Batcher<{ vm: string; kpi: string }, PushedValue | null>;

  constructor(context: Context) {
    this.#context = context;
    this.#prober = new Prober(context);
    this.#scripts = new ScriptProber(context);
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
      case 'script':
        return this.#measureByScript(source.target, watch, kpi);
      case 'power':
        return this.#powerState(watch);
      case 'push':
        return this.#pushedValue(watch, kpi);
      case 'stand-in': {
        // Both are asked for at once, which keeps the site's power states in one batch.
        const power = source.power && this.#powerState(watch, source.power);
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

  async #measureByScript(
    target: Target<CollectorOf<'script'>>,
    watch: Watch,
    kpi: WatchedKpi,
  ): Promise<string | undefined> {
    const status = await this.#scripts.run(target, watch.deployment.tenant, kpi.properties);
    if (status !== 'timeout') return status?.toString();
    // A script may hang on a VM that is off, and the VIM can show that.
    const off = powerValuesOf(target.collector, kpi) && (await this.#powerState(watch)) === UNREACHABLE;
    return off ? SCRIPT_FAILURE : undefined;
  }

  async #powerState(
    { site, vmId }: Watch,
    { up, down }: PowerValues = AS_PROBE,
  ): Promise<string | undefined> {
    const state = await this.#power.of(site, vmId);
    if (state === 'up') return up;
    return state === 'down' || state === 'gone' ? down : undefined;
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
