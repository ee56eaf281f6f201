import { type KpiView, timeText } from '@refit/messages';
import type { Kpi, VmGroup } from '@refit/model';
import { isMonitored } from '../config/accessors.ts';
import { kpiNameOf, kpisOf, STAND_IN } from '../config/kpis.ts';
import { judgeOf, readingOf } from '../state/liveness.ts';
import type { Vm } from '../state/records.ts';

/** The group's KPIs with their last verdicts on this VM, and the former liveness KPI while that still judges it. */
export function kpiViews(vm: Vm, group: VmGroup): KpiView[] {
  if (!isMonitored(group)) return [];
  const judge = judgeOf(vm, group);
  const view = (kpi: Kpi, watchedAs: string, name: string): KpiView => {
    const reading = readingOf(vm, watchedAs);
    return {
      name,
      liveness: watchedAs === judge,
      condition: kpi.metric_cond,
      threshold: kpi.metric_value,
      holds: reading?.holds,
      value: reading?.measured,
      since: reading && timeText(reading.at),
    };
  };
  return [
    ...(vm.formerKpi ? [view(vm.formerKpi, STAND_IN, `${kpiNameOf(vm.formerKpi)} (former)`)] : []),
    ...kpisOf(group).map((kpi) => view(kpi, kpi.event_name, kpi.event_name)),
  ];
}
