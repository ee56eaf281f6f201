import type { Deployment } from '@refit/model';
import { groupNamed, groupPath, groupsOf } from '../config/accessors.ts';
import type { Vm } from '../state/records.ts';
import { isRunning } from '../state/vm-status.ts';
import { gather } from '../util/gather.ts';
import type { Proposal } from './proposal.ts';
import { lostParts, proposeTemplate, staleness } from './templates.ts';

/**
 * The deployment's VMs that are out of date, apart from those that are `leaving`. A stopped VM stays stopped, and out of
 * date. The VIM is asked about all that their replacements are made from.
 */
export function outOfDate(proposal: Proposal, config: Deployment, leaving: ReadonlySet<Vm>): Vm[] {
  const stale = proposal.ctx
    .vmsOf(new Set(groupsOf(config).map(({ name }) => name)))
    .filter((vm) => !leaving.has(vm) && (isRunning(vm) || vm.status === 'absent') && staleness(proposal, vm));
  for (const [name, vms] of gather(stale.map((vm) => [vm.group, vm]))) {
    const group = groupNamed(config, name);
    if (group && vms[0]) proposeTemplate(proposal, group, vms[0].site, true);
    if (proposal.request.options.on_failure === 'rollback') warnIfNoWayBack(proposal, vms);
  }
  return stale;
}

/** The old template is checked in full just before each deletion. This tells a dry run what can be told by name. */
function warnIfNoWayBack(proposal: Proposal, vms: readonly Vm[]): void {
  for (const { group, site, template } of new Map(vms.map((vm) => [vm.template, vm])).values()) {
    for (const { kind, name } of lostParts(proposal, site, proposal.ctx.templates.get(template))) {
      proposal.warn(
        groupPath(group, kind),
        `The VIM no longer offers the ${kind} ${name} that the running VMs were made from, and a rollback needs it. ` +
          'No VM is deleted unless it could be made again. Restore it, or roll out without rollback.',
      );
    }
  }
}
