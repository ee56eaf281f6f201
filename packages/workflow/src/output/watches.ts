import { FORMAT, type Watch, type WatchedKpi } from '@refit/messages';
import type { Kpi, VmGroup } from '@refit/model';
import { isMonitored, propertiesOf } from '../config/accessors.ts';
import { kpisOf, livenessOf, POWER_KPI, periodMs, STAND_IN } from '../config/kpis.ts';
import type { DecisionContext } from '../state/context.ts';
import type { Vm } from '../state/records.ts';
import { isRunning } from '../state/vm-status.ts';

/** A VM whose monitoring is off is still watched while it has to prove that it is alive. */
export function isWatched(vm: Vm, group: VmGroup | undefined): group is VmGroup {
  return (
    isRunning(vm) && (!vm.muted || vm.proveBy !== undefined) && group !== undefined && isMonitored(group)
  );
}

/** What the monitors are to poll on a VM. Undefined if nothing. */
export function watchOf(ctx: DecisionContext, vm: Vm): Watch | undefined {
  const group = ctx.group(vm.group);
  if (!vm.instance || !isWatched(vm, group)) return undefined;
  const liveness = livenessOf(group);
  const inDoubt = vm.status !== 'alive' || vm.proveBy !== undefined;
  const standIn = vm.formerKpi ?? (liveness === POWER_KPI && inDoubt ? POWER_KPI : undefined);
  const own = kpisOf(group).filter((kpi) => !vm.muted || kpi === liveness);
  const kpis = [
    ...(standIn
      ? [{ ...watchedKpi(standIn, vm, true), name: STAND_IN, pushedAs: standIn.event_name || undefined }]
      : []),
    ...own.map((kpi) => watchedKpi(kpi, vm, kpi === liveness)),
  ];
  if (kpis.length === 0) return undefined;
  return {
    format: FORMAT,
    deployment: ctx.ref,
    vm: vm.name,
    vmId: vm.instance.id,
    requestId: ctx.plan.find()?.request.id,
    site: vm.site,
    generation: vm.generation,
    bootingUntil: vm.proveBy,
    kpis,
  };
}

function watchedKpi(kpi: Kpi, vm: Vm, liveness: boolean): WatchedKpi {
  const { type, nicid, continuous_alarm = false } = kpi.metric_collector;
  const nic = nicid === undefined ? vm.nics[0] : vm.nics.find(({ declared }) => declared.nicid === nicid);
  return {
    name: kpi.event_name,
    liveness,
    collector: type,
    address: nic?.actual?.ip_address,
    properties: kpi.metric_collector.properties && propertiesOf(kpi.metric_collector),
    condition: kpi.metric_cond,
    threshold: kpi.metric_value,
    textual: kpi.metric_type === 'STRING',
    occurrencesTrue: kpi.metric_occurrences_true ?? 1,
    occurrencesFalse: kpi.metric_occurrences_false ?? 1,
    periodMs: periodMs(kpi),
    continuous: continuous_alarm,
  };
}
