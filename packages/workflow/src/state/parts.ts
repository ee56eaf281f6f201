import { isMade } from '../config/volumes.ts';
import type { DecisionContext } from './context.ts';
import type { Part, Spares, VmDefinition, VmNic, VmVolume } from './records.ts';

// A VM's ports and volumes are either in use by it or among its spares, so each is on record for as long as it exists.

type Owner = Pick<VmDefinition, 'name' | 'group' | 'site'>;

export function portPart({ mark, name, actual }: VmNic): Part {
  return { kind: 'port', mark, name, id: actual?.port_id || undefined };
}

export function volumePart({ mark, name, id }: VmVolume): Part {
  return { kind: 'volume', mark, name, id };
}

/** The volumes that Refit makes for a VM. One that existed already is someone else's, and is never deleted. */
export function ownVolumes({ volumes = [] }: Pick<VmDefinition, 'volumes'>): VmVolume[] {
  return volumes.filter(({ declared }) => isMade(declared));
}

export function partsInUse(ctx: DecisionContext, vm: VmDefinition): Part[] {
  return [...(ctx.vim(vm.site).ports ? vm.nics.map(portPart) : []), ...ownVolumes(vm).map(volumePart)];
}

export function sparesOf(ctx: DecisionContext, vm: string, kind?: Part['kind']): Part[] {
  return (ctx.spares.find(vm)?.parts ?? []).filter((part) => part.kind === (kind ?? part.kind));
}

export function findSpare(ctx: DecisionContext, vm: string, mark: string): Part | undefined {
  return sparesOf(ctx, vm).find((part) => part.mark === mark);
}

export function keepSpare(ctx: DecisionContext, { name: vm, group, site }: Owner, part: Part): void {
  const others = sparesOf(ctx, vm).filter(({ mark }) => mark !== part.mark);
  ctx.spares.set(vm, { vm, group, site, parts: [...others, part] });
}

/** For a part that has been put to use, or deleted. Gives it, if it was a spare. */
export function takeSpare(ctx: DecisionContext, vm: string, mark: string): Part | undefined {
  const spare = findSpare(ctx, vm, mark);
  if (!spare) return undefined;
  const parts = sparesOf(ctx, vm).filter((part) => part !== spare);
  ctx.spares.set(vm, parts.length > 0 ? { ...ctx.spares.get(vm), parts } : undefined);
  return spare;
}

/** Every port and volume of the deployment, with where it is. */
export function allParts(ctx: DecisionContext): (Part & Pick<Spares, 'site'>)[] {
  const inUse = ctx.vmsOf().map((vm) => ({ site: vm.site, parts: partsInUse(ctx, vm) }));
  return [...inUse, ...ctx.spares.all()].flatMap(({ site, parts }) =>
    parts.map((part) => ({ ...part, site })),
  );
}
