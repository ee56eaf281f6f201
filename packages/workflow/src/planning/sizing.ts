import type { Site } from '@refit/messages';
import type { VmGroup } from '@refit/model';
import { day0Of, groupPath, sizeOf } from '../settings.ts';
import type { Blueprint, Vm } from '../state/records.ts';
import type { Proposal } from './proposal.ts';

export type Newcomer = Pick<Blueprint, 'name' | 'group' | 'index' | 'site' | 'mark'>;

/** Which VMs a group keeps, loses and gains. */
export interface Roster {
  readonly group: VmGroup;
  readonly site: Site;
  readonly staying: readonly Vm[];
  readonly leaving: readonly Vm[];
  readonly arriving: readonly Newcomer[];
}

export interface Sizing {
  /** The group's VMs, oldest first. */
  readonly vms: readonly Vm[];
  /** VMs that the request wants gone. */
  readonly chosen: readonly Vm[];
  /** What a KPI adds to the count. */
  readonly by: number;
}

/** The count is clamped into the group's range. Unless some are chosen, the VMs created last go first. */
export function size(proposal: Proposal, group: VmGroup, site: Site, { vms, chosen, by }: Sizing): Roster {
  const { min, max } = sizeOf(group);
  const candidates = vms.filter((vm) => !chosen.includes(vm));
  if (chosen.length > 0 && candidates.length < min) {
    proposal.reject(
      groupPath(group.name, 'scaling', 'min_active'),
      `Removing ${chosen.length} of its ${vms.length} VMs would take the group below its min_active of ${min}. Lower that in the same request.`,
    );
  }
  const count = Math.min(max, Math.max(min, candidates.length + by));
  const staying = candidates.slice(0, count);
  const taken = new Set(staying.map(({ index }) => index));
  const arriving: Newcomer[] = [];
  for (let index = 0; staying.length + arriving.length < count; index++) {
    if (taken.has(index)) continue;
    const mark = proposal.uuid('vm', group.name, index);
    const name = `${cut(proposal.draft.ref.name)}_${cut(group.name)}_${index}_${mark}`;
    arriving.push({ name, group: group.name, index, site, mark });
  }
  checkVariables(proposal, group, [...staying, ...arriving]);
  return { group, site, staying, leaving: [...chosen, ...candidates.slice(count).reverse()], arriving };
}

/** vCenter takes names of up to 80 characters, of which the UUID has 36. */
function cut(name: string): string {
  return [...name].slice(0, 18).join('');
}

function checkVariables(proposal: Proposal, group: VmGroup, vms: readonly { index: number }[]): void {
  const needed = vms.reduce((most, { index }) => Math.max(most, index + 1), 0);
  for (const { dst, variable = [] } of day0Of(group)) {
    for (const { name, val = [] } of variable) {
      if (val.length <= 1 || val.length >= needed) continue;
      proposal.reject(
        groupPath(
          group.name,
          'config_data',
          { name: 'configuration', keys: { dst } },
          { name: 'variable', keys: { name } },
        ),
        `Each VM takes one of this variable's ${val.length} values, and the group needs ${needed}. Add more, or give one for all.`,
      );
    }
  }
}
