import type { Site } from '@refit/messages';
import type { VmGroup } from '@refit/model';
import { sizeOf } from '../config/accessors.ts';
import type { DecisionContext } from '../state/context.ts';
import { seemsToServe } from '../state/liveness.ts';
import type { Vm, VmDefinition } from '../state/records.ts';
import { isInError } from '../state/vm-status.ts';
import type { Proposal } from './proposal.ts';

export type NewVm = Pick<VmDefinition, 'name' | 'group' | 'index' | 'site' | 'mark'>;

/** Which VMs a group keeps, loses and gains. */
export interface GroupSizing {
  readonly group: VmGroup;
  readonly site: Site;
  readonly staying: readonly Vm[];
  readonly leaving: readonly Vm[];
  readonly arriving: readonly NewVm[];
}

export interface Sizing {
  /** The group's VMs, oldest first. */
  readonly vms: readonly Vm[];
  /** VMs that the request wants gone. */
  readonly chosen: readonly Vm[];
  /** What a KPI adds to the count. */
  readonly by: number;
}

/** It is left over from a request that failed: it never served, and Refit has given up on it. */
const neverServed = (vm: Vm): boolean => isInError(vm) && vm.lastAlive === undefined;

/** The VMs that stay when a group is brought into its range. Those that do not serve go first, then the newest. */
export function survivors(
  ctx: DecisionContext,
  group: VmGroup,
  { vms, chosen, by }: Sizing,
): { staying: Vm[]; count: number } {
  const { min, max } = sizeOf(group);
  const candidates = vms.filter((vm) => !chosen.includes(vm));
  const count = Math.min(max, Math.max(min, candidates.filter((vm) => !neverServed(vm)).length + by));
  const worth = (vm: Vm): number => {
    if (seemsToServe(ctx, vm)) return 4;
    if (vm.status === 'alive' || vm.status === 'booting') return 3;
    if (vm.status === 'stopped') return 2;
    return neverServed(vm) ? 0 : 1;
  };
  const kept = new Set(candidates.toSorted((a, b) => worth(b) - worth(a)).slice(0, count));
  return { staying: candidates.filter((vm) => kept.has(vm)), count };
}

export function size(proposal: Proposal, group: VmGroup, site: Site, sizing: Sizing): GroupSizing {
  const { staying, count } = survivors(proposal.ctx, group, sizing);
  const taken = new Set(staying.map(({ index }) => index));
  const arriving: NewVm[] = [];
  for (let index = 0; staying.length + arriving.length < count; index++) {
    if (taken.has(index)) continue;
    const mark = proposal.uuid('vm', group.name, index);
    const name = `${cut(proposal.ctx.ref.name)}_${cut(group.name)}_${index}_${mark}`;
    arriving.push({ name, group: group.name, index, site, mark });
  }
  const placed = new Set([...staying, ...sizing.chosen]);
  const leaving = [...sizing.chosen, ...sizing.vms.filter((vm) => !placed.has(vm)).reverse()];
  return { group, site, staying, leaving, arriving };
}

/** vCenter takes names of up to 80 characters, of which the UUID has 36. */
function cut(name: string): string {
  return [...name].slice(0, 18).join('');
}
