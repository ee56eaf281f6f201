import type { VmView } from '@refit/messages';
import type { Day0 } from '@refit/model';
import { uuidFrom } from '../util/ids.ts';
import type { DecisionContext } from './context.ts';
import type { Vm, VmDefinition, VmTemplate } from './records.ts';

/** Templates with the same contents have the same key, in whatever order their day-0 files are listed. */
export function templateKey(template: VmTemplate): string {
  const day0 = template.day0
    .map(({ dst, file, data, variable = [] }) => [
      dst,
      file,
      data,
      variable.map(({ name, val }) => [name, val]).sort(),
    ])
    .sort();
  return uuidFrom(template.image, template.imageId, template.flavor, template.flavorId, day0);
}

export function differences(old: VmTemplate, current: VmTemplate): VmView['out_of_date'] {
  if (old === current) return [];
  return [
    old.imageId !== current.imageId && ('image' as const),
    old.flavorId !== current.flavorId && ('flavor' as const),
    old.day0 !== current.day0 &&
      templateKey({ ...current, day0: old.day0 }) !== templateKey(current) &&
      ('day0' as const),
  ].filter((part) => part !== false);
}

/** The template to heal a VM from: its group's, unless that has only ever failed and the VM's own has not. */
export function healingTemplate(
  ctx: DecisionContext,
  vm: Vm,
  groupTemplate = ctx.groups.get(vm.group),
): string {
  const hasOnlyFailed = (key: string): boolean => ctx.templates.find(key)?.boots === false;
  return hasOnlyFailed(groupTemplate) && !hasOnlyFailed(vm.template) ? vm.template : groupTemplate;
}

const variableKey = (dst: string, name: string): string => JSON.stringify([dst, name]);

type ValueHolder = Pick<VmDefinition, 'index' | 'valueIndexes'>;

/** A template's day-0 files with only this VM's value of each variable. A single value is every VM's. */
export function day0For(vm: ValueHolder, { day0 }: VmTemplate): Day0[] {
  return day0.map((entry) => ({
    ...entry,
    variable: entry.variable?.map(({ name, val = [] }) => {
      const at = vm.valueIndexes?.[variableKey(entry.dst, name)] ?? vm.index;
      return { name, val: val.length > 1 ? val.slice(at, at + 1) : val };
    }),
  }));
}

/**
 * Chooses a VM's value of each variable that has several. Such values are identities, like host names or licence keys,
 * so a VM keeps the one that it has wherever that now stands in the list, and never takes another VM's. Gives the name of
 * a variable instead, if that has no value left.
 */
export function bindValues(
  ctx: DecisionContext,
  vm: VmDefinition,
  template: VmTemplate,
): { valueIndexes?: Record<string, number> } | { lacking: string } {
  const lists = template.day0.flatMap(({ dst, variable = [] }) =>
    variable.flatMap(({ name, val = [] }) => (val.length > 1 ? { dst, name, val } : [])),
  );
  if (lists.length === 0) return { valueIndexes: undefined };

  const holders = ctx
    .vmsOf(vm.group)
    .map((each) => ({ each, day0: day0For(each, ctx.templates.get(each.template)) }));
  const valueIndexes: Record<string, number> = {};
  for (const { dst, name, val } of lists) {
    // VMs that once shared a single value all have it. The oldest keeps it.
    const owners = new Map<string | undefined, string>();
    for (const { each, day0 } of holders.toReversed()) {
      const variable = day0.find((entry) => entry.dst === dst)?.variable?.find((one) => one.name === name);
      owners.set(variable?.val?.[0], each.name);
    }
    const free = (at: number): boolean => at < val.length && !owners.has(val[at]);
    const own = val.findIndex((value) => owners.get(value) === vm.name);
    const at = own >= 0 ? own : free(vm.index) ? vm.index : val.findIndex((_, each) => free(each));
    if (at < 0) return { lacking: name };
    valueIndexes[variableKey(dst, name)] = at;
  }
  return { valueIndexes };
}
