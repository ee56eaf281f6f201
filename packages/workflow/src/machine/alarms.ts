import type { Verdict } from '@refit/messages';
import type { VmGroup } from '@refit/model';
import type { OwnIntent, Trigger } from '../input.ts';
import { kpisOf, livenessOf, type Response, responsesTo } from '../kpis.ts';
import { supports } from '../rules/support.ts';
import { sizeOf } from '../settings.ts';
import type { Draft } from '../state/draft.ts';
import type { Alarm, Vm } from '../state/records.ts';
import { announceAlive } from '../tasks/liveness.ts';
import { alarmKey, endBoot, readingOf } from '../watching.ts';

/** Records what a monitor has seen, and raises an alarm if a rule is to act on it. Gives the VM if the verdict is news. */
export function recordVerdict(
  draft: Draft,
  { vm: name, generation, kpi, holds, measured, at }: Verdict,
): Vm | undefined {
  const old = draft.vms.find(name);
  const group = old && draft.group(old.group);
  if (!old || !group || old.generation !== generation) return undefined;
  const last = readingOf(old, kpi);
  const liveness = kpi === livenessOf(group);
  const continuous =
    !liveness &&
    kpisOf(group).find(({ event_name }) => event_name === kpi)?.metric_collector.continuous_alarm;
  if (last && last.at >= at) return undefined;

  const readings = [...old.readings.filter((reading) => reading !== last), { kpi, holds, measured, at }];
  const silent = liveness && !holds && old.state === 'VM_ALIVE_STATE';
  const vm = draft.vms.patch(name, { readings, state: silent ? 'VM_INERT_STATE' : old.state });
  // A monitor that takes over says again what its predecessor said.
  if (last?.holds === holds && !continuous) return undefined;

  const responses = responsesTo(group, kpi, holds);
  if (responses.includes('log')) {
    draft.out.notes.push({
      message: `KPI ${kpi} is ${holds ? 'TRUE' : 'FALSE'}`,
      details: { vm: name, kpi, holds, measured },
    });
  }
  const returns = liveness && holds && vm.state !== 'VM_ALIVE_STATE';
  if (returns || responses.some((response) => response !== 'log' && response !== 'alive')) {
    draft.alarms.set(
      alarmKey(name, kpi),
      draft.alarms.find(alarmKey(name, kpi)) ?? { vm: name, kpi, at: draft.now },
    );
  }
  return vm;
}

interface Sounding {
  readonly vm: Vm;
  readonly group: VmGroup;
  readonly trigger: Trigger;
  readonly responses: readonly Response[];
}

/** An alarm is judged by the latest reading and the present rules, not by those that raised it. */
function sounding(draft: Draft, alarm: Alarm): Sounding | undefined {
  const vm = draft.vms.find(alarm.vm);
  const group = vm && draft.group(vm.group);
  const holds = vm && readingOf(vm, alarm.kpi)?.holds;
  if (!vm || !group || holds === undefined) return undefined;
  return {
    vm,
    group,
    trigger: { vm: vm.name, kpi: alarm.kpi, holds },
    responses: responsesTo(group, alarm.kpi, holds),
  };
}

const scales = ({ responses }: Sounding): boolean =>
  responses.includes('scale_out') || responses.includes('scale_in');

/** Deals with the alarms raised up to a time, except those for scaling. Gives the VMs that are to be recovered. */
export function takeFailures(draft: Draft, upTo: number): Trigger[] {
  const triggers = new Map<string, Trigger>();
  for (const alarm of draft.alarms.all().filter(({ at }) => at <= upTo)) {
    const found = sounding(draft, alarm);
    if (found && draft.steps.find(found.vm.step ?? '')?.status === 'running') continue;
    if (!found || !scales(found)) draft.alarms.delete(alarmKey(alarm.vm, alarm.kpi));
    if (!found) continue;

    const { vm, group, trigger, responses } = found;
    if (trigger.holds && trigger.kpi === livenessOf(group) && vm.state !== 'VM_ALIVE_STATE') {
      endBoot(draft, vm.name, 'VM_ALIVE_STATE');
      announceAlive(draft, vm.name);
    } else if (responses.includes('recover') && vm.state !== 'VM_ERROR_STATE') {
      draft.alarms.delete(alarmKey(alarm.vm, alarm.kpi));
      triggers.set(vm.name, trigger);
    }
  }
  return [...triggers.values()];
}

/** The first scaling that an alarm raised up to a time calls for, and that the group has room for. */
export function takeScaling(draft: Draft, upTo: number): OwnIntent | undefined {
  for (const alarm of draft.alarms.all().filter(({ at }) => at <= upTo)) {
    const found = sounding(draft, alarm);
    draft.alarms.delete(alarmKey(alarm.vm, alarm.kpi));
    if (!found || found.group.scaling?.elastic === false || draft.head.state !== 'SERVICE_ACTIVE_STATE')
      continue;
    const { vm, group, trigger, responses } = found;
    if (!supports(draft.vimType(vm.site), 'scale')) continue;

    const vms = draft.vmsOf(new Set([group.name]));
    const { min, max } = sizeOf(group);
    if (responses.includes('scale_out') && vms.length < max)
      return { kind: 'scale', group: group.name, by: 1, trigger };
    const strained = vms.some(({ readings }) =>
      readings.some(({ kpi, holds }) => responsesTo(group, kpi, holds).includes('scale_out')),
    );
    if (responses.includes('scale_in') && vms.length > min && !strained)
      return { kind: 'scale', group: group.name, by: -1, trigger };
  }
  return undefined;
}

/** Forgets a group's calls for scaling, which were made before it had its present size. */
export function calm(draft: Draft, group: string): void {
  for (const alarm of draft.alarms.all()) {
    const found = sounding(draft, alarm);
    if (found?.group.name === group && scales(found)) draft.alarms.delete(alarmKey(alarm.vm, alarm.kpi));
  }
}
