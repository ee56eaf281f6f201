import { FORMAT, POWER_COLLECTOR, type Watch, type WatchedKpi } from '@refit/messages';
import type { Kpi, VmGroup } from '@refit/model';
import { IMPLIED_LIVENESS, kpisOf, livenessOf } from './kpis.ts';
import { isMonitored } from './settings.ts';
import type { Draft } from './state/draft.ts';
import type { Reading, Vm } from './state/records.ts';

const POWER_KPI: Kpi = {
  event_name: IMPLIED_LIVENESS,
  metric_value: '1',
  metric_cond: 'GT',
  metric_collector: { type: POWER_COLLECTOR },
};

export function readingOf(vm: Vm, kpi: string): Reading | undefined {
  return vm.readings.find((reading) => reading.kpi === kpi);
}

export function alarmKey(vm: string, kpi: string): string {
  return JSON.stringify([vm, kpi]);
}

/** Changes a VM, forgets what monitors have said of it, and has them report afresh or stop. */
export function rewatch(draft: Draft, name: string, changes: Partial<Vm> = {}): Vm {
  for (const { kpi } of draft.vms.get(name).readings) draft.alarms.delete(alarmKey(name, kpi));
  const vm = draft.vms.patch(name, { ...changes, generation: draft.nextSerial(), readings: [] });
  draft.out.watches.set(name, watchOf(draft, vm));
  return vm;
}

/** Ends the close watch on a VM that was booting. */
export function endBoot(draft: Draft, name: string, state: 'VM_ALIVE_STATE' | 'VM_ERROR_STATE'): Vm {
  const vm = draft.vms.patch(name, { state, bootingUntil: undefined });
  draft.out.watches.set(name, watchOf(draft, vm));
  return vm;
}

export function isWatched(vm: Vm, group: VmGroup | undefined): group is VmGroup {
  const running =
    vm.state === 'VM_ALIVE_STATE' || vm.state === 'VM_INERT_STATE' || vm.state === 'VM_ERROR_STATE';
  return running && !vm.muted && group !== undefined && isMonitored(group);
}

function watchOf(draft: Draft, vm: Vm): Watch | undefined {
  const group = draft.group(vm.group);
  if (!vm.instance || !isWatched(vm, group)) return undefined;
  const liveness = livenessOf(group);
  const implied = liveness === IMPLIED_LIVENESS && vm.state !== 'VM_ALIVE_STATE';
  const kpis = [...(implied ? [POWER_KPI] : []), ...kpisOf(group)];
  if (kpis.length === 0) return undefined;
  return {
    format: FORMAT,
    deployment: draft.ref,
    vm: vm.name,
    vmId: vm.instance.id,
    requestId: draft.plan.find()?.request.id,
    site: vm.site,
    generation: vm.generation,
    bootingUntil: vm.bootingUntil,
    kpis: kpis.map((kpi) => watchedKpi(kpi, vm, kpi.event_name === liveness)),
  };
}

function watchedKpi(kpi: Kpi, vm: Vm, liveness: boolean): WatchedKpi {
  const { type, nicid, poll_frequency = 10, polling_unit, continuous_alarm = false } = kpi.metric_collector;
  const nic = nicid === undefined ? vm.nics[0] : vm.nics.find(({ declared }) => declared.nicid === nicid);
  return {
    name: kpi.event_name,
    liveness,
    collector: type,
    address: nic?.actual?.ip_address,
    condition: kpi.metric_cond,
    threshold: kpi.metric_value,
    textual: kpi.metric_type === 'STRING',
    occurrencesTrue: kpi.metric_occurrences_true ?? 1,
    occurrencesFalse: kpi.metric_occurrences_false ?? 1,
    periodMs: poll_frequency * (polling_unit === 'minutes' ? 60_000 : 1000),
    continuous: continuous_alarm,
  };
}
