import type { VmGroup } from '@refit/model';
import { bootMs } from '../config/accessors.ts';
import { judgeAlike, livenessOf, POWER_KPI, STAND_IN } from '../config/kpis.ts';
import type { DecisionContext } from '../state/context.ts';
import { alarmKey } from '../state/liveness.ts';
import type { Vm } from '../state/records.ts';
import { mayChange } from '../state/vm-status.ts';
import { watchOf } from './watches.ts';

// Every change of a VM's status goes through `changeVm`, so that the state machine holds and the watch follows.

export function changeVm(ctx: DecisionContext, name: string, changes: Partial<Vm>): Vm {
  const { status } = ctx.vms.get(name);
  if (!mayChange(status, changes.status ?? status))
    throw new Error(`VM ${name} cannot go from ${status} to ${changes.status}.`);
  const vm = ctx.vms.patch(name, changes);
  ctx.out.watches.set(name, watchOf(ctx, vm));
  return vm;
}

/** Changes a VM, forgets all that monitors have said of it, and has them report afresh or stop. */
export function rewatch(ctx: DecisionContext, name: string, changes: Partial<Vm> = {}): Vm {
  for (const { kpi } of ctx.vms.get(name).readings) ctx.alarms.delete(alarmKey(name, kpi));
  return changeVm(ctx, name, { ...changes, generation: ctx.nextSerial(), readings: [] });
}

/** Asks for a fresh verdict on liveness. Other readings stay, so that their rules do not act a second time. */
export function requestProof(ctx: DecisionContext, vm: Vm, group: VmGroup, withinMs: number): void {
  const liveness = [STAND_IN, livenessOf(group).event_name];
  const readings = vm.readings.filter(({ kpi }) => !liveness.includes(kpi));
  changeVm(ctx, vm.name, { generation: ctx.nextSerial(), readings, proveBy: ctx.now + withinMs });
}

/** The changes to a VM that the VIM has just started. */
export function booting(ctx: DecisionContext, vm: Vm, reboot: boolean): Partial<Vm> {
  const group = ctx.group(vm.group);
  return { status: 'booting', statusBefore: undefined, proveBy: group && ctx.now + bootMs(group, reboot) };
}

export function markAlive(ctx: DecisionContext, name: string): Vm {
  const { mark, template } = ctx.vms.get(name);
  if (ctx.templates.get(template).boots !== true) ctx.templates.patch(template, { boots: true });
  const doubts = { proveBy: undefined, downSince: undefined, power: undefined };
  return changeVm(ctx, name, { status: 'alive', lastAlive: mark, ...doubts });
}

/** Notes that a VM could not be made from its template, or did not boot, unless another VM has shown that it works. */
export function distrustTemplate(ctx: DecisionContext, { template }: Vm): void {
  if (ctx.templates.get(template).boots === undefined) ctx.templates.patch(template, { boots: false });
}

/** A VM without an instance stays absent. */
export function markFailed(ctx: DecisionContext, name: string): Vm {
  const { instance, power } = ctx.vms.get(name);
  const exists = instance !== undefined && power !== 'gone';
  const changes = exists
    ? ({ status: 'failed' } as const)
    : ({ status: 'absent', instance: undefined } as const);
  return changeVm(ctx, name, { ...changes, statusBefore: undefined, proveBy: undefined });
}

/**
 * Watches a VM under its group's new monitoring settings. A mistake in a new liveness KPI would make every VM look dead
 * at once, so the KPI that the VM had `before` goes on judging it until the new one has held there.
 */
export function applyMonitoring(ctx: DecisionContext, vm: Vm, before: VmGroup | undefined): void {
  const group = ctx.group(vm.group);
  const former = vm.formerKpi ?? (before && livenessOf(before));
  const present = group ? livenessOf(group) : POWER_KPI;
  const unproven = former && present !== POWER_KPI && !judgeAlike(ctx.environment, former, present);
  const nicid = former?.metric_collector.nicid;
  const usable = nicid === undefined || group?.interfaces?.interface?.some((nic) => nic.nicid === nicid);
  rewatch(ctx, vm.name, { formerKpi: unproven ? (usable ? former : POWER_KPI) : undefined });
}
