import type { Problem } from '@refit/model';
import { groupsOf } from '../config/accessors.ts';
import { markFailed } from '../output/vm-changes.ts';
import type { DecisionContext } from '../state/context.ts';
import { allDevices } from '../state/devices.ts';
import { DEPLOYMENT } from '../state/hooks.ts';
import type { Plan } from '../state/plan.ts';
import { triesKey } from '../state/tries.ts';
import { isChanging } from '../state/vm-status.ts';
import { gather } from '../util/gather.ts';
import { ALARM_TIMER } from './alarms.ts';

/** After a plan: drops the records that nothing refers to any more, and leaves no VM in the middle of a change. */
export function tidyRecords(ctx: DecisionContext, { before }: Plan): void {
  const config = ctx.config.find();
  const groups = new Set(groupsOf(config).map(({ name }) => name));
  for (const table of [ctx.groups, ctx.sizes])
    for (const name of table.keys()) if (!groups.has(name)) table.delete(name);
  for (const tries of ctx.tries.all())
    if (!groups.has(tries.group) || (tries.vm !== undefined && !ctx.vms.find(tries.vm)))
      ctx.tries.delete(triesKey(tries));
  for (const vm of ctx.owed.keys()) if (vm === DEPLOYMENT ? !config : !ctx.vms.find(vm)) ctx.owed.delete(vm);
  if (!config && !ctx.alarms.isEmpty()) ctx.out.timers.push({ id: ALARM_TIMER });
  if (!config) ctx.alarms.clear();
  if (ctx.run.get().made === 0 && before?.groups.length === 0 && config) return;

  const vms = ctx.vms.all();
  // An undeploy that interrupts a plan does not wait for its operations, so nobody knows how those VMs are.
  for (const { name } of vms.filter(isChanging)) markFailed(ctx, name);
  const members = gather(vms.map((vm) => [vm.group, vm]));
  for (const name of groups) ctx.sizes.set(name, members.get(name)?.length ?? 0);
  const used = new Set([...ctx.groups.all(), ...vms.map(({ template }) => template)]);
  for (const key of ctx.templates.keys()) if (!used.has(key)) ctx.templates.delete(key);
}

/** With the option `forget`, an undeploy ends with records of what it could not delete. This drops them, and lists them. */
export function forgetLeftovers(ctx: DecisionContext): Problem[] {
  const named = (kind: string, name: string, id: string | undefined): string =>
    `${kind} ${name}${id ? ` (${id})` : ''}`;
  const left = [
    ...ctx.vmsOf().map(({ name, instance, site }) => ({ what: named('VM', name, instance?.id), site })),
    ...[...allDevices(ctx), ...ctx.resources.all()].map(({ kind, name, id, site }) => ({
      what: named(kind === 'placement' ? 'placement group' : kind, name, id),
      site,
    })),
  ];
  for (const name of ctx.vms.keys()) ctx.out.watches.set(name, undefined);
  for (const table of [ctx.vms, ctx.spares, ctx.resources]) table.clear();
  return left.map(({ what, site }) =>
    ctx.problem([], `The ${what} may be left on the VIM "${site.vim}". Delete it there, if it is.`),
  );
}
