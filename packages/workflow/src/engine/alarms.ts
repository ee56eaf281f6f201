import type { VmGroup } from '@refit/model';
import { sizeOf } from '../config/accessors.ts';
import { livenessOf, periodMs, type RuleAction, STAND_IN } from '../config/kpis.ts';
import { supports } from '../config/update-kinds.ts';
import { announceAlive, askForManualRecovery } from '../output/events.ts';
import { markAlive, markFailed } from '../output/vm-changes.ts';
import type { DecisionContext } from '../state/context.ts';
import type { AutomaticIntent, Trigger } from '../state/input.ts';
import { actionsOn, alarmKey, isUp, judgeOf, readingOf, ruleNameOf } from '../state/liveness.ts';
import type { Alarm, Vm } from '../state/records.ts';
import { nextTryAt, patchTries, type Subject, triesOf } from '../state/tries.ts';
import { isInError } from '../state/vm-status.ts';

// Turns alarms into recoveries and scalings, within the limits on automatic work.

/** The timer that wakes a deployment whose alarms are backing off. */
export const ALARM_TIMER = 'alarms';
/** The longest wait for a new liveness KPI's first verdict, before the old one's is acted on. */
const MOST_FIRST_VERDICT_MS = 60_000;
/** For a verdict's way from the monitor to the planner. */
const DELIVERY_MS = 1000;

interface EvaluatedAlarm {
  readonly alarm: Alarm;
  readonly vm: Vm;
  readonly group: VmGroup;
  readonly trigger: Trigger;
  readonly actions: readonly RuleAction[];
}

function drop(ctx: DecisionContext, { vm, kpi }: Alarm): void {
  ctx.alarms.delete(alarmKey(vm, kpi));
}

/** The alarms raised up to a time. Each is judged by the latest reading and the present rules, not by those that raised it. */
function evaluate(ctx: DecisionContext, upTo: number): EvaluatedAlarm[] {
  return ctx.alarms.all().flatMap((alarm): EvaluatedAlarm | [] => {
    if (alarm.at > upTo) return [];
    const vm = ctx.vms.find(alarm.vm);
    const group = vm && ctx.group(vm.group);
    const holds = vm && readingOf(vm, alarm.kpi)?.holds;
    if (vm && group && holds !== undefined)
      return {
        alarm,
        vm,
        group,
        trigger: { vm: vm.name, kpi: alarm.kpi, holds },
        actions: actionsOn(vm, group, alarm.kpi, holds),
      };
    drop(ctx, alarm);
    return [];
  });
}

const scales = ({ actions }: EvaluatedAlarm): boolean =>
  actions.includes('scale_out') || actions.includes('scale_in');

/** Whether automatic work on this subject may start now. If not, the alarm is put off, or dropped after `giveUp`. */
function mayStart(
  ctx: DecisionContext,
  { alarm, group }: EvaluatedAlarm,
  subject: Subject,
  giveUp: (why: string) => void,
  notBefore = 0,
): boolean {
  const suspended = triesOf(ctx, subject).suspendedFor !== undefined;
  const at = suspended ? undefined : nextTryAt(ctx, subject);
  if (at !== undefined && Math.max(at, notBefore) > ctx.now) {
    const earlier = ctx.out.timers.findLast(({ id }) => id === ALARM_TIMER)?.at ?? Infinity;
    if (Math.max(at, notBefore) < earlier)
      ctx.out.timers.push({ id: ALARM_TIMER, at: Math.max(at, notBefore) });
    return false;
  }
  drop(ctx, alarm);
  if (at === undefined && !suspended) {
    const { automatic_tries, automatic_window_seconds } = ctx.environment.limits;
    patchTries(ctx, subject, { suspendedFor: ruleNameOf(group, alarm.kpi) });
    giveUp(
      `Refit has given up after ${automatic_tries} tries within ${automatic_window_seconds} s (limits.automatic_tries).`,
    );
  }
  return at !== undefined;
}

/** The old KPI may be the very mistake that an edit has corrected, so the new one gets the time to speak first. */
function awaitsNewKpi({ alarm, vm, group }: EvaluatedAlarm): number | undefined {
  const kpi = livenessOf(group);
  if (alarm.kpi !== STAND_IN || !vm.formerKpi || readingOf(vm, kpi.event_name)) return undefined;
  return (
    alarm.at +
    Math.min(MOST_FIRST_VERDICT_MS, periodMs(kpi) * (kpi.metric_occurrences_true ?? 1)) +
    DELIVERY_MS
  );
}

/** Deals with the alarms raised up to a time, except those for scaling. Gives the VMs that are to be recovered. */
export function takeFailures(ctx: DecisionContext, upTo: number): Trigger[] {
  const triggers = new Map<string, Trigger>();
  for (const found of evaluate(ctx, upTo)) {
    const { alarm, vm, group, trigger, actions } = found;
    if (ctx.steps.find(vm.step ?? '')?.status === 'running') continue;
    if (trigger.holds && trigger.kpi === judgeOf(vm, group) && vm.status !== 'alive')
      announceAlive(ctx, markAlive(ctx, vm.name).name);

    const giveUp = (why: string): void =>
      askForManualRecovery(ctx, isUp(ctx, vm) ? vm : markFailed(ctx, vm.name), trigger, why);
    if (actions.includes('recover') && !isInError(ctx.vms.get(vm.name))) {
      if (mayStart(ctx, found, { group: vm.group, vm: vm.name }, giveUp, awaitsNewKpi(found)))
        triggers.set(vm.name, trigger);
    } else if (!scales(found)) drop(ctx, alarm);
  }
  return [...triggers.values()];
}

/** The first scaling that an alarm raised up to a time calls for, and that the group has room for. */
export function takeScaling(ctx: DecisionContext, upTo: number): AutomaticIntent | undefined {
  for (const found of evaluate(ctx, upTo).filter(({ actions }) => !actions.includes('recover'))) {
    const { alarm, group, trigger } = found;
    const by = directionOf(ctx, found);
    const giveUp = (why: string): void =>
      void ctx.out.notes.push({ message: `Scaling stopped. ${why}`, details: { group: group.name } });
    if (!by) drop(ctx, alarm);
    else if (mayStart(ctx, found, { group: group.name }, giveUp))
      return { kind: 'scale', group: group.name, by, trigger };
  }
  return undefined;
}

function directionOf(ctx: DecisionContext, { vm, group, actions }: EvaluatedAlarm): 1 | -1 | undefined {
  if (
    group.scaling?.elastic === false ||
    ctx.head.state !== 'SERVICE_ACTIVE_STATE' ||
    !supports(ctx.vim(vm.site), 'scale')
  )
    return undefined;
  const size = ctx.sizes.find(group.name) ?? ctx.vmsOf(group.name).length;
  const { min, max } = sizeOf(group);
  if (actions.includes('scale_out') && size < max) return 1;
  if (!actions.includes('scale_in') || size <= min) return undefined;

  // This runs for each idle VM's verdict, so it stops at the first VM that is strained.
  for (const one of ctx.vms.values()) {
    const readings = one.group === group.name ? one.readings : [];
    if (readings.some(({ kpi, holds }) => actionsOn(one, group, kpi, holds).includes('scale_out')))
      return undefined;
  }
  const vms = ctx.vmsOf(group.name);
  return vms.length === 1 && vms.every((one) => isUp(ctx, one)) ? undefined : -1;
}

/** Forgets a group's calls for scaling, which were made before it had its present size. */
export function clearScalingAlarms(ctx: DecisionContext, group: string): void {
  for (const found of evaluate(ctx, Infinity))
    if (found.group.name === group && scales(found)) drop(ctx, found.alarm);
}
