import type { Deployment, VmGroup } from '@refit/model';
import { groupNamed, groupPath } from '../config/accessors.ts';
import { upgradesInPlace } from '../config/hooks.ts';
import type { Vm } from '../state/records.ts';
import type { Task } from '../state/task.ts';
import { keepsDisk } from '../state/volumes.ts';
import type { Work } from './in-place.ts';
import type { Proposal } from './proposal.ts';
import { groupTemplate } from './templates.ts';

/** The group's hooks have yet to install its `software_version` on this VM. Only a user's request has them do so. */
function needsUpgrade({ ctx, request }: Proposal, config: Deployment, group: VmGroup, vm: Vm): boolean {
  const { version, partial } = vm.software ?? { version: (ctx.group(vm.group) ?? group).software_version };
  if (!request.user || (!partial && version === group.software_version)) return false;
  return upgradesInPlace(ctx.environment, config, group.name);
}

/** Undefined if the VM is up to date, or cannot be reached. One in error may be so because of the software that it has. */
export function softwareWork(
  proposal: Proposal,
  config: Deployment,
  group: VmGroup,
  vm: Vm,
): Work | undefined {
  if (!needsUpgrade(proposal, config, group, vm)) return undefined;
  // A recovery brings such a VM back by its policy, and an upgrade that came first would only fail.
  const mayBeCured = vm.status === 'failed' && proposal.request.intent.kind !== 'action';
  if (vm.status !== 'alive' && !mayBeCured) {
    proposal.warn(
      groupPath(group.name, 'software_version'),
      `VM ${vm.name} is not alive, so it keeps its software. Once it is, recover the service to upgrade it.`,
    );
    return undefined;
  }
  const { environment, config: stored } = proposal.ctx;
  return {
    rule: 'batch',
    tasks: [{ kind: 'upgrade', vm: vm.name }],
    words: [`install the software version ${group.software_version ?? '(none)'}`],
    irreversible: !upgradesInPlace(environment, stored.find(), group.name),
  };
}

/** The upgrade of a VM that has just been made again, if one is due. */
export function upgradeAfterRemaking(proposal: Proposal, config: Deployment, vm: Vm): Task[] {
  const group = groupNamed(config, vm.group);
  if (!group || !needsUpgrade(proposal, config, group, vm)) return [];
  return [
    { kind: 'upgrade', vm: vm.name, fresh: !keepsDisk(vm, groupTemplate(proposal, vm.group).template) },
  ];
}
