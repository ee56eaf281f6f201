import { meets, POWER_COLLECTOR, REACHABLE, UNREACHABLE } from '@refit/messages';
import type { Kpi, VmGroup } from '@refit/model';
import { same } from '../util/same.ts';
import { propertiesOf } from './accessors.ts';
import type { Environment } from './environment.ts';

export type RuleAction = 'log' | 'alive' | 'recover' | 'scale_out' | 'scale_in';

/** An action's name is a key in this table, never a program to run. */
export const RULE_ACTIONS: ReadonlyMap<string, RuleAction> = new Map([
  ['log', 'log'],
  ['servicebooted.sh', 'alive'],
  ['esc_vm_alive_notification', 'alive'],
  ['recover autohealing', 'recover'],
  ['servicescaleup.sh', 'scale_out'],
  ['servicescaledown.sh', 'scale_in'],
]);

/**
 * The name under which a VM is judged by something other than its group's liveness KPI: the VIM's power state, or the
 * KPI from before an edit. No KPI of a user's can have this name.
 */
export const STAND_IN = '';

/** Judges the boot of a VM whose group has no liveness KPI. */
export const POWER_KPI: Kpi = {
  event_name: STAND_IN,
  metric_value: '1',
  metric_cond: 'GT',
  metric_collector: { type: POWER_COLLECTOR },
};

/** The power state has no name of its own, and goes by its collector's. */
export function kpiNameOf({ event_name, metric_collector }: Kpi): string {
  return event_name || metric_collector.type;
}

export interface Rule {
  readonly set: 'admin_rules' | 'user_rules';
  readonly kpi: string;
  readonly actions: readonly string[];
}

export function rulesOf({ rules }: VmGroup): Rule[] {
  return (['admin_rules', 'user_rules'] as const).flatMap((set) =>
    (rules?.[set]?.rule ?? []).map(({ event_name, action = [] }) => ({
      set,
      kpi: event_name,
      actions: action,
    })),
  );
}

export function parseAction(action: string): { when: string; response: RuleAction } | undefined {
  const [, when = '', name = ''] = /^(TRUE|FALSE|ALWAYS) (.+)$/.exec(action) ?? [];
  const response = RULE_ACTIONS.get(name);
  return response && { when, response };
}

export function actionsFor(group: VmGroup, kpi: string, holds: boolean): RuleAction[] {
  return rulesOf(group)
    .filter((rule) => rule.kpi === kpi)
    .flatMap(({ actions }) => actions.flatMap((action) => parseAction(action) ?? []))
    .filter(({ when }) => when === 'ALWAYS' || (when === 'TRUE') === holds)
    .map(({ response }) => response);
}

export function kpisOf({ kpi_data }: VmGroup): readonly Kpi[] {
  return kpi_data?.enabled === false ? [] : (kpi_data?.kpi ?? []);
}

/** The KPI whose rule has `TRUE servicebooted.sh`, whatever its name. */
export function livenessOf(group: VmGroup): Kpi {
  return (
    kpisOf(group).find(({ event_name }) => actionsFor(group, event_name, true).includes('alive')) ?? POWER_KPI
  );
}

export function periodMs({ metric_collector: { poll_frequency = 10, polling_unit } }: Kpi): number {
  return poll_frequency * (polling_unit === 'minutes' ? 60_000 : 1000);
}

/** How long a monitor may take to report that the KPI has stopped holding. */
export function detectionMs(kpi: Kpi): number {
  return periodMs(kpi) * (kpi.metric_occurrences_false ?? 1);
}

export function collectorOf(
  { collectors }: Environment,
  { metric_collector }: Kpi,
): Environment['collectors'][string] | undefined {
  const wanted = metric_collector.type.toLowerCase();
  return Object.entries(collectors).find(([name]) => name.toLowerCase() === wanted)?.[1];
}

/** How the KPI's collector gets its values, such as `icmp` or `push`. Undefined if no collector has that name. */
export function probeOf(environment: Environment, kpi: Kpi): string | undefined {
  return collectorOf(environment, kpi)?.probe;
}

export function holdsAt({ metric_cond, metric_value, metric_type }: Kpi, value: string): boolean {
  return (
    meets(value, { condition: metric_cond, threshold: metric_value, textual: metric_type === 'STRING' }) ===
    true
  );
}

/** For a collector that only tells whether a VM answers: whether the KPI holds when it does, and when it does not. */
export function truthTable(environment: Environment, kpi: Kpi): { up: boolean; down: boolean } | undefined {
  if (!['icmp', 'tcp', 'http', 'power'].includes(probeOf(environment, kpi) ?? '')) return undefined;
  return { up: holdsAt(kpi, REACHABLE), down: holdsAt(kpi, UNREACHABLE) };
}

/** Whether two KPIs always agree about a VM, whatever their names and however often they are polled. */
export function judgeAlike(environment: Environment, a: Kpi, b: Kpi): boolean {
  const essence = (kpi: Kpi): unknown[] => [
    kpi.metric_collector.type.toLowerCase(),
    kpi.metric_collector.nicid,
    probeOf(environment, kpi) === 'script' && propertiesOf(kpi.metric_collector).sort(),
    truthTable(environment, kpi) ?? [kpi.event_name, kpi.metric_cond, kpi.metric_value, kpi.metric_type],
  ];
  return same(essence(a), essence(b));
}
