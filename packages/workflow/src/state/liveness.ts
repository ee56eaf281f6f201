import type { VmGroup } from '@refit/model';
import { actionsFor, livenessOf, type RuleAction, STAND_IN } from '../config/kpis.ts';
import type { DecisionContext } from './context.ts';
import { isDrained } from './hooks.ts';
import type { KpiReading, Vm } from './records.ts';

// What the monitors' readings say about a VM.

export function readingOf(vm: Vm, kpi: string): KpiReading | undefined {
  return vm.readings.find((reading) => reading.kpi === kpi);
}

/** The name of the KPI that decides whether this VM is alive. */
export function judgeOf(vm: Vm, group: VmGroup): string {
  return vm.formerKpi ? STAND_IN : livenessOf(group).event_name;
}

/** The KPI whose rules act on a reading. Those of the present liveness KPI act on its stand-in's. */
export function ruleNameOf(group: VmGroup, kpi: string): string {
  return kpi === STAND_IN ? livenessOf(group).event_name : kpi;
}

/** What the rules make of a reading. Only `log` acts while monitoring is off, or on a liveness KPI that has yet to hold. */
export function actionsOn(vm: Vm, group: VmGroup, kpi: string, holds: boolean): RuleAction[] {
  const actions = actionsFor(group, ruleNameOf(group, kpi), holds);
  const unproven = vm.formerKpi !== undefined && kpi === livenessOf(group).event_name;
  return vm.muted || unproven ? actions.filter((action) => action === 'log') : actions;
}

/** Undefined until a monitor has reported under the VM's present watch. */
export function answers(vm: Vm, group: VmGroup | undefined): boolean | undefined {
  return group && readingOf(vm, judgeOf(vm, group))?.holds;
}

/**
 * One whose probe is still unanswered is not up. One that has come back is, although its status follows only when its
 * alarm is handled.
 */
export function isUp(ctx: DecisionContext, vm: Vm): boolean {
  if (vm.status === 'alive') return vm.proveBy === undefined;
  return ['booting', 'down', 'failed'].includes(vm.status) && answers(vm, ctx.group(vm.group)) === true;
}

/** Whether it counts as in service for its group's budget. */
export function isServing(ctx: DecisionContext, vm: Vm): boolean {
  return isUp(ctx, vm) && !isDrained(ctx, vm.name);
}

/** The same for planning, which gives a VM whose probe is unanswered the benefit of the doubt. */
export function seemsToServe(ctx: DecisionContext, vm: Vm): boolean {
  return (vm.status === 'alive' || isUp(ctx, vm)) && !isDrained(ctx, vm.name);
}

export function alarmKey(vm: string, kpi: string): string {
  return JSON.stringify([vm, kpi]);
}
