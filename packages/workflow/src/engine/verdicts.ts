import type { Verdict } from '@refit/messages';
import type { VmGroup } from '@refit/model';
import { kpisOf, livenessOf, type RuleAction, STAND_IN } from '../config/kpis.ts';
import { changeVm, distrustTemplate } from '../output/vm-changes.ts';
import type { DecisionContext } from '../state/context.ts';
import { actionsOn, alarmKey, judgeOf, readingOf, ruleNameOf } from '../state/liveness.ts';
import { hasBeenAlive, type KpiReading, type Vm } from '../state/records.ts';
import { liftSuspension } from '../state/tries.ts';

/** Records what a monitor has seen, and raises an alarm if a rule is to act on it. Gives the VM unless the verdict is out of date. */
export function recordVerdict(
  ctx: DecisionContext,
  { vm: name, generation, kpi, holds, measured, at }: Verdict,
): Vm | undefined {
  const old = ctx.vms.find(name);
  const group = old && ctx.group(old.group);
  if (!old || !group || old.generation !== generation) return undefined;
  const last = readingOf(old, kpi);
  if ((last && last.at >= at) || (kpi === STAND_IN && judgeOf(old, group) !== STAND_IN)) return undefined;

  const reading = { kpi, holds, measured, at };
  ctx.vms.patch(name, { readings: [...old.readings.filter((other) => other !== last), reading] });
  if (old.formerKpi && holds && kpi === livenessOf(group).event_name) dropFormerKpi(ctx, name);
  const judges = kpi === judgeOf(ctx.vms.get(name), group);
  if (judges) recordLiveness(ctx, ctx.vms.get(name), holds);

  const vm = ctx.vms.get(name);
  const continuous =
    !judges && kpisOf(group).find(({ event_name }) => event_name === kpi)?.metric_collector.continuous_alarm;
  // A monitor that takes over says again what its predecessor said.
  if (last?.holds !== holds || continuous) applyRules(ctx, vm, group, reading, last?.holds === !holds);
  return vm;
}

/** The group's present liveness KPI has held on this VM, and judges it from now on. */
function dropFormerKpi(ctx: DecisionContext, name: string): void {
  ctx.alarms.delete(alarmKey(name, STAND_IN));
  changeVm(ctx, name, {
    formerKpi: undefined,
    readings: ctx.vms.get(name).readings.filter(({ kpi }) => kpi !== STAND_IN),
  });
}

/** A VM that answers becomes alive only when that is announced, by the step that waits for it or by its alarm. */
function recordLiveness(ctx: DecisionContext, vm: Vm, holds: boolean): void {
  const { name, status, proveBy, downSince = ctx.now } = vm;
  if (!holds && (status === 'alive' || status === 'booting')) {
    if (!hasBeenAlive(vm)) distrustTemplate(ctx, vm);
    changeVm(ctx, name, { status: 'down', downSince, proveBy: undefined });
  } else if (status !== 'booting' && proveBy !== undefined) changeVm(ctx, name, { proveBy: undefined });
}

function applyRules(
  ctx: DecisionContext,
  vm: Vm,
  group: VmGroup,
  { kpi, holds, measured }: KpiReading,
  changed: boolean,
): void {
  const actions = actionsOn(vm, group, kpi, holds);
  const rule = ruleNameOf(group, kpi);
  const asks = (...wanted: RuleAction[]): boolean => wanted.some((action) => actions.includes(action));
  if (asks('log')) {
    const details = { vm: vm.name, kpi: rule, holds, measured };
    ctx.out.notes.push({ message: `KPI ${rule} is ${holds ? 'TRUE' : 'FALSE'}`, details });
  }
  if (!asks('recover') && (holds || kpi !== livenessOf(group).event_name))
    liftSuspension(ctx, { group: vm.group, vm: vm.name }, rule);
  if (!asks('scale_out', 'scale_in') && changed) liftSuspension(ctx, { group: vm.group }, rule);

  const returns = holds && vm.status !== 'alive' && kpi === judgeOf(vm, group);
  const key = alarmKey(vm.name, kpi);
  if (returns || asks('recover', 'scale_out', 'scale_in'))
    ctx.alarms.set(key, ctx.alarms.find(key) ?? { vm: vm.name, kpi, at: ctx.now });
}
