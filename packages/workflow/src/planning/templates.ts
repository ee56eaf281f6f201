import type { Site } from '@refit/messages';
import type { VmGroup } from '@refit/model';
import { day0Of, day0Path, groupPath } from '../config/accessors.ts';
import { imageOf } from '../config/volumes.ts';
import type { Vm, VmTemplate } from '../state/records.ts';
import { differences, templateKey } from '../state/templates.ts';
import { same } from '../util/same.ts';
import type { Proposal } from './proposal.ts';

const PARTS = ['image', 'flavor'] as const;

function storedTemplate({ ctx }: Proposal, group: string): VmTemplate | undefined {
  const key = ctx.groups.find(group);
  return key === undefined ? undefined : ctx.templates.get(key);
}

/** The template that a group has once the proposal is accepted, and its key. */
export function groupTemplate(proposal: Proposal, group: string): { key: string; template: VmTemplate } {
  const { ctx, templates } = proposal;
  const proposed = templates.get(group);
  if (proposed) return proposed;
  const key = ctx.groups.get(group);
  return { key, template: ctx.templates.get(key) };
}

/** How a VM differs from its group's template, in words. Empty if it is up to date. */
export function staleness(proposal: Proposal, vm: Vm): string {
  const parts = differences(
    proposal.ctx.templates.get(vm.template),
    groupTemplate(proposal, vm.group).template,
  );
  return parts.map((part) => `new ${part === 'day0' ? 'day-0 data' : part}`).join(', ');
}

function adopt(proposal: Proposal, group: string, template: VmTemplate): void {
  const old = storedTemplate(proposal, group);
  if (old && same({ ...old, boots: undefined }, template)) proposal.templates.delete(group);
  else proposal.templates.set(group, { key: templateKey(template), template });
}

/** Works out what the group's VMs are to be made from. The VIM is asked about what has changed or, if `used` now, about all. */
export function proposeTemplate(proposal: Proposal, group: VmGroup, site: Site, used: boolean): void {
  const { lookups } = proposal;
  const old = proposal.templates.get(group.name)?.template ?? storedTemplate(proposal, group.name);
  const resolve = (kind: (typeof PARTS)[number], name: string): string => {
    const inUse = old?.[kind] === name ? old[`${kind}Id`] : undefined;
    if (inUse !== undefined && !used) return inUse;
    return lookups.idOf(site, { kind, name }, groupPath(group.name, kind), { inUse });
  };
  const [image, day0] = [imageOf(group), day0Of(group)];
  for (const { dst, file } of day0) {
    if (file === undefined || (!used && old?.day0.some((entry) => entry.file === file))) continue;
    lookups.needsFile(site, file, day0Path(group.name, dst, 'file'));
  }
  adopt(proposal, group.name, {
    image,
    imageId: image && resolve('image', image),
    flavor: group.flavor,
    flavorId: group.flavor === undefined ? undefined : resolve('flavor', group.flavor),
    day0,
  });
}

/** An image or flavor whose name no longer stands for the id that a template holds. */
export interface LostPart {
  readonly kind: (typeof PARTS)[number];
  readonly name: string;
  /** The id that the name now stands for, if there is exactly one. */
  readonly newId?: string;
}

export function lostParts({ lookups }: Proposal, site: Site, template: VmTemplate): LostPart[] {
  return PARTS.flatMap((kind): LostPart | [] => {
    const name = template[kind];
    const ids = name ? lookups.idsOf(site, { kind, name }) : undefined;
    if (!name || !ids || ids.includes(template[`${kind}Id`] ?? '')) return [];
    return { kind, name, newId: ids.length === 1 ? ids[0] : undefined };
  });
}

/**
 * Follows an image or flavor that was deleted and made again under its name. One that is simply gone fails nothing
 * here, since a reboot may be all that a recovery needs.
 */
export function refreshTemplate(proposal: Proposal, group: string, site: Site): void {
  const { boots: _, ...template } = groupTemplate(proposal, group).template;
  const found = lostParts(proposal, site, template).flatMap(({ kind, newId }) =>
    newId ? [[`${kind}Id`, newId]] : [],
  );
  if (found.length > 0) adopt(proposal, group, { ...template, ...Object.fromEntries(found) });
}
