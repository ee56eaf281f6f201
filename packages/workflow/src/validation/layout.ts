import type { Deployment } from '@refit/model';
import { groupPath, sizeOf } from '../config/accessors.ts';
import type { DesiredState, Layout } from '../planning/layout.ts';
import type { Proposal } from '../planning/proposal.ts';
import { checkAddresses } from './addresses.ts';
import { checkValueCounts } from './day0.ts';
import { checkVolumeChanges } from './volumes.ts';

/** The rules that depend on which VMs a group keeps, loses and gains. */
export function checkLayout(
  proposal: Proposal,
  config: Deployment,
  { chosen = [] }: DesiredState,
  layout: Layout,
): void {
  for (const { group, staying, leaving, arriving } of layout.sizings) {
    checkValueCounts(proposal, group, staying.length + arriving.length);
    const removed = chosen.filter((vm) => vm.group === group.name).length;
    const [had, { min }] = [staying.length + leaving.length, sizeOf(group)];
    if (removed === 0 || had - removed >= min) continue;
    proposal.reject(
      groupPath(group.name, 'scaling', 'min_active'),
      `Removing ${removed} of its ${had} VMs would take the group below its min_active of ${min}. Lower that in the same request.`,
    );
  }
  checkAddresses(proposal, config, layout);
  checkVolumeChanges(proposal, layout);
}
