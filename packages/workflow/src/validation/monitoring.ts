import { ADDRESS_PAIR, SCRIPT_SUCCESS } from '@refit/messages';
import type { Kpi, Path, VmGroup } from '@refit/model';
import { groupNamed, groupPath, interfacesOf, propertiesOf } from '../config/accessors.ts';
import {
  actionsFor,
  collectorOf,
  holdsAt,
  kpisOf,
  livenessOf,
  parseAction,
  RULE_ACTIONS,
  rulesOf,
  truthTable,
} from '../config/kpis.ts';
import type { Proposal } from '../planning/proposal.ts';
import { same } from '../util/same.ts';
import { warnOfOverrides } from './hooks.ts';

function kpiPath({ name }: VmGroup, event_name: string, ...below: string[]): Path {
  return groupPath(name, 'kpi_data', { name: 'kpi', keys: { event_name } }, ...below);
}

export function checkMonitoring(proposal: Proposal, group: VmGroup): void {
  const collectors = Object.keys(proposal.ctx.environment.collectors);
  const kpis = group.kpi_data?.kpi ?? [];
  for (const { event_name, metric_type, metric_value, metric_collector } of kpis) {
    const at = (...below: string[]): Path => kpiPath(group, event_name, ...below);
    const { type, nicid } = metric_collector;
    if (!collectors.some((known) => known.toLowerCase() === type.toLowerCase())) {
      proposal.reject(
        at('metric_collector', 'type'),
        `No collector is named "${type}". Use one of ${collectors.join(', ')}, or define it under "collectors" or in "collector_files" in the configuration.`,
        'invalid-value',
      );
    }
    if (nicid !== undefined && !interfacesOf(group).some((nic) => nic.nicid === nicid)) {
      proposal.reject(
        at('metric_collector', 'nicid'),
        `The group has no interface with nicid ${nicid}. Keep that interface, or point the KPI at another.`,
        'invalid-value',
      );
    }
    if (metric_type !== 'STRING' && (metric_value === '' || !Number.isFinite(Number(metric_value)))) {
      proposal.reject(
        at('metric_value'),
        `"${metric_value}" is not a number. Give one, or set metric_type to STRING.`,
        'invalid-value',
      );
    }
  }
  const old = groupNamed(proposal.ctx.config.find(), group.name);
  // A KPI that an earlier release accepted must not stand in the way of other edits.
  if (!same([old?.kpi_data, old?.rules], [group.kpi_data, group.rules]))
    for (const kpi of kpisOf(group)) {
      checkSatisfiable(proposal, group, kpi);
      checkScript(proposal, group, kpi);
    }
  for (const { set, kpi, actions } of rulesOf(group)) {
    const path = groupPath(group.name, 'rules', set, { name: 'rule', keys: { event_name: kpi } });
    if (!kpis.some(({ event_name }) => event_name === kpi))
      proposal.warn(path, `No KPI is named "${kpi}", so this rule never acts.`);
    for (const action of actions.filter((candidate) => !parseAction(candidate))) {
      const known = [...RULE_ACTIONS.keys()].join(', ');
      proposal.reject(
        path,
        `"${action}" is not an action, and a rule runs no scripts. Write TRUE, FALSE or ALWAYS, then one of: ${known}.`,
        'invalid-value',
      );
    }
  }
}

function checkScript(proposal: Proposal, group: VmGroup, kpi: Kpi): void {
  const { event_name, metric_cond, metric_value, metric_collector } = kpi;
  const collector = collectorOf(proposal.ctx.environment, kpi);
  const path = kpiPath(group, event_name, 'metric_collector', 'properties');
  if (collector?.probe !== 'script') {
    if (collector && metric_collector.properties)
      proposal.warn(
        path,
        `These are stored, but only a script collector takes properties, and ${metric_collector.type} is none.`,
      );
    return;
  }
  warnOfOverrides(proposal, path, [ADDRESS_PAIR], propertiesOf(metric_collector));
  if (collector.measures || kpi !== livenessOf(group) || holdsAt(kpi, SCRIPT_SUCCESS)) return;
  proposal.reject(
    kpiPath(group, event_name, 'metric_value'),
    `${metric_collector.type} gives its script's exit status, which is 0 for a VM that is alive, so with ` +
      `"${metric_cond} ${metric_value}" every healthy VM would count as failed. Use EQ 0.`,
    'invalid-value',
  );
}

/** A KPI that does not hold for a healthy VM would have every VM of the group recovered, over and over. */
function checkSatisfiable(proposal: Proposal, group: VmGroup, kpi: Kpi): void {
  const { event_name, metric_cond, metric_value, metric_collector } = kpi;
  const judges = kpi === livenessOf(group) || actionsFor(group, event_name, false).includes('recover');
  const holds = truthTable(proposal.ctx.environment, kpi);
  if (!judges || !holds || holds.up) return;
  proposal.reject(
    kpiPath(group, event_name, 'metric_value'),
    `${metric_collector.type} gives 100 for a VM that answers and 0 for one that does not, so "${metric_cond} ${metric_value}" ` +
      `${holds.down ? 'holds only for a dead VM' : 'never holds'}, and every healthy VM would count as failed. Use GT 1.`,
    'invalid-value',
  );
}
