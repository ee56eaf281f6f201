import type { Deployment, Path, VmGroup } from '@refit/model';
import { groupsOf, sizeOf } from '../config/accessors.ts';
import { policiesOf } from '../config/placements.ts';
import { startupLevels } from '../config/startup.ts';
import type { Proposal } from '../planning/proposal.ts';
import { checkGroup } from './group.ts';
import { checkPolicies } from './hooks.ts';
import { checkNetworks } from './networks.ts';

/**
 * The rules on a configuration, in which `groups` are new or changed. Planning goes on after most problems, to find the
 * rest. This gives false if the configuration is too large for that.
 */
export function checkConfig(proposal: Proposal, config: Deployment, groups: readonly VmGroup[]): boolean {
  const fits = (): boolean => !proposal.problems.some(({ code }) => code === 'too-big');
  checkDeployment(proposal, config);
  if (!fits()) return false;
  for (const group of groups) checkGroup(proposal, config, group);
  checkNetworks(proposal, config, groups);
  checkPolicies(proposal, [], proposal.ctx.config.find(), config);
  return fits();
}

/** The rules on a deployment's groups taken together. */
function checkDeployment(proposal: Proposal, config: Deployment): void {
  const { groups_per_deployment, vms_per_deployment } = proposal.ctx.environment.limits;
  const groups = groupsOf(config);
  if (groups.length === 0) {
    const cure = proposal.ctx.config.find()
      ? 'The last one cannot be deleted: undeploy instead.'
      : 'Nothing is deployed under this name, so send the whole deployment, or check the tenant and the name.';
    proposal.reject([], `A deployment needs at least one VM group. ${cure}`, 'missing-element');
  }
  if (groups.length > groups_per_deployment) {
    proposal.reject(
      [],
      `A deployment may have ${groups_per_deployment} groups, not ${groups.length}. Split it, or raise limits.groups_per_deployment.`,
      'too-big',
    );
    return;
  }
  const vms = groups.reduce((sum, group) => sum + sizeOf(group).min, 0);
  if (vms > vms_per_deployment) {
    proposal.reject(
      [],
      `A deployment may have ${vms_per_deployment} VMs, not ${vms}. Split it, or raise limits.vms_per_deployment.`,
      'too-big',
    );
  }

  const startup = (config.policies?.startup ?? []).map(({ target_vm_group_ref, depends_on = [] }) => ({
    path: [{ name: 'policies' }, { name: 'startup', keys: { target_vm_group_ref } }] satisfies Path,
    groups: [target_vm_group_ref, ...depends_on.map(({ vm_group_ref }) => vm_group_ref)],
  }));
  for (const policy of [...policiesOf(config), ...startup]) {
    for (const name of policy.groups.filter((member) => !groups.some((group) => group.name === member))) {
      proposal.reject(
        policy.path,
        `The deployment has no VM group "${name}". Add it, or take it out of this policy.`,
        'data-missing',
      );
    }
  }
  if (startup.length > 0 && !startupLevels(config)) {
    proposal.reject(
      [{ name: 'policies' }, { name: 'startup' }],
      'Some groups wait for each other to start. Remove one of the dependencies.',
    );
  }
}
