import type { Site, VimType } from '@refit/messages';
import type { Deployment, VmGroup } from '@refit/model';
import { policiesOf } from '../placements.ts';
import type { Proposal } from '../planning/proposal.ts';
import { networkSite } from '../planning/resources.ts';
import { same } from '../same.ts';
import { groupNamed, groupPath, groupsOf, interfacesOf, networksOf, siteOf, sizeOf } from '../settings.ts';
import { ABILITIES, SUPPORT, supports, type Update, unsupported } from './support.ts';
import { type Classified, isPool, keyOf } from './updates.ts';

export interface Edited {
  readonly before: Deployment;
  readonly after: Deployment;
  readonly changes: readonly Classified[];
}

/** The rules on what may change in a running deployment. */
export function checkUpdate(proposal: Proposal, edited: Edited): void {
  for (const change of edited.changes) {
    const reason = refusal(proposal, edited, change);
    if (reason) proposal.reject(change.path, reason, 'operation-not-supported');
    else warnOfMerge(proposal, change);
  }
  if (edited.changes.some(({ update }) => update === 'membership')) checkMembership(proposal, edited);
  for (const name of new Set(edited.changes.flatMap(({ group }) => group ?? []))) {
    const [before, after] = [groupNamed(edited.before, name), groupNamed(edited.after, name)];
    if (before && after) checkRecoveryPolicy(proposal, before, after);
  }
}

function refusal(proposal: Proposal, edited: Edited, change: Classified): string | undefined {
  const { update, path } = change;
  if (!update) {
    const name = path.find((segment) => segment.name.startsWith('locator'))?.name ?? path.at(-1)?.name;
    const owner = change.network === undefined ? 'VM group' : 'network or subnet';
    if (change.group === undefined && change.network === undefined)
      return `"${name}" cannot be updated. Leave it as it is, or undeploy and deploy again.`;
    return `"${name}" of an existing ${owner} cannot be updated. Leave it as it is, or add a new ${owner} and delete this one.`;
  }

  const inError = proposal.draft.head.state === 'SERVICE_ERROR_STATE';
  if (inError && !(['delete_group', 'image', 'membership'] as Update[]).includes(update)) {
    return `${SUPPORT[update].what} is not allowed while the service is in error state. Delete the groups in error, change images, recover or retry first.`;
  }

  const type = vimTypeOf(proposal, edited, change);
  const needed = inError && update === 'delete_group' ? 'delete_group_in_error' : update;
  if (type === 'VMWARE_VSPHERE' && isPool(path) && followsMove(edited, change)) {
    const group = groupNamed(edited.after, change.group ?? '');
    if (!group || sizeOf(group).min <= 1) return undefined;
    return 'On VMware vCenter, static IP and MAC pools cannot be updated along with an interface when min_active is more than 1. Leave the pools as they are.';
  }
  if (type && !supports(type, needed)) return unsupported(type, needed);
  if (type === 'VMWARE_VSPHERE' && update === 'update_interface' && path[3]?.name !== 'network') {
    return `On VMware vCenter only an interface's network can be updated, not its ${path[3]?.name}. Leave that as it is.`;
  }
  if (update === 'flavor' && proposal.request.options.rollout === undefined) {
    return 'The flavor of a running group cannot be updated in place. Send the request with rollout=N to replace its VMs, N at a time.';
  }
  if (update === 'scale' && isPool(path) && !resizes(edited, change.group)) {
    return "An existing pool can change only in a request that also changes its group's min_active or max_active. Do that, or add another pool.";
  }
  return undefined;
}

export function resizes({ before, after }: Pick<Edited, 'before' | 'after'>, name = ''): boolean {
  const [old, current] = [groupNamed(before, name)?.scaling, groupNamed(after, name)?.scaling];
  return old?.min_active !== current?.min_active || old?.max_active !== current?.max_active;
}

function vimTypeOf(
  { draft }: Proposal,
  { before, after }: Edited,
  { op, group, network }: Classified,
): VimType | undefined {
  let site: Site | undefined;
  if (group !== undefined) {
    const found = groupNamed(before, group) ?? groupNamed(after, group);
    site = found && siteOf(draft.environment, after, found);
  } else if (network !== undefined) {
    const config = op === 'delete' ? before : after;
    const found = networksOf(config).find(({ name }) => name === network);
    site = found && networkSite(draft, config, found);
  }
  return site && draft.vimType(site);
}

/** The pool is that of a network which one of the group's interfaces is leaving or joining. */
function followsMove({ before, after }: Edited, { group = '', path }: Classified): boolean {
  const old = interfacesOf(groupNamed(before, group));
  return interfacesOf(groupNamed(after, group)).some(({ nicid, network }) => {
    const former = old.find((candidate) => candidate.nicid === nicid)?.network;
    return former !== undefined && former !== network && [former, network].includes(keyOf(path[2]) ?? '');
  });
}

/** Running VMs are never moved between hosts, so a policy changes only by the groups that come and go. */
function checkMembership(proposal: Proposal, { before, after }: Edited): void {
  const { draft } = proposal;
  const lasting = groupsOf(after).filter(({ name }) => groupNamed(before, name));
  const [old, current] = [policiesOf(before), policiesOf(after)];
  for (const id of new Set([...old, ...current].map((policy) => policy.id))) {
    const versions = [old, current].map((policies) => policies.find((policy) => policy.id === id));
    const [was, is] = versions;
    const members = versions.flatMap((policy) => policy?.groups ?? []);
    const withGroups = members.some((member) => !lasting.some(({ name }) => name === member));
    const terms = (name: string): unknown[] =>
      versions.map((policy) => policy?.groups.includes(name) && [policy.type, policy.strict]);
    for (const group of lasting) {
      const [termsBefore, termsAfter] = terms(group.name);
      if (same(termsBefore || undefined, termsAfter || undefined)) continue;
      const listed = ABILITIES[draft.vimType(siteOf(draft.environment, after, group))].rulesListVms;
      // Where a rule lists its VMs, one can come or go together with a group. Its terms still cannot change.
      if (listed && withGroups && !(was && is)) continue;
      // A policy about a group that has gone binds nobody any more.
      if (!is && withGroups) continue;
      proposal.reject(
        (is ?? was)?.path ?? [],
        `The placement of the running group "${group.name}" cannot be updated. A policy's members follow the groups: add or delete it together with them.`,
        'operation-not-supported',
      );
    }
  }
}

function checkRecoveryPolicy(proposal: Proposal, before: VmGroup, after: VmGroup): void {
  if (!before.recovery_policy) return;
  for (const { name, conditions } of after.policies?.policy ?? []) {
    if (before.policies?.policy?.some((policy) => policy.name === name)) continue;
    const onRecovery = conditions?.condition?.some((condition) => condition.name.includes('RECOVERY'));
    if (after.recovery_policy && !onRecovery) continue;
    proposal.reject(
      groupPath(after.name, 'policies', { name: 'policy', keys: { name } }),
      'A recovery policy cannot be overwritten with a lifecycle-stage (LCS) policy. Update recovery_policy instead.',
      'operation-not-supported',
    );
  }
}

/** Sending a leaf-list's new value looks like replacing the old one, and does not. */
function warnOfMerge(proposal: Proposal, { path, old, new: current }: Classified): void {
  if (!Array.isArray(old) || !Array.isArray(current) || current.length <= old.length) return;
  const leaf = path.at(-1)?.name;
  const recovers = 'FALSE recover autohealing';
  const onlyLogs =
    leaf === 'action' &&
    !old.includes('FALSE log') &&
    current.includes('FALSE log') &&
    current.includes(recovers);
  if (onlyLogs)
    proposal.warn(path, `Values merge, so "${recovers}" stays. To turn recovery off, delete that action.`);
  if (leaf === 'val' && old.length === 1) {
    proposal.warn(
      path,
      'Values merge, so the variable now has one for each VM. To change its value, replace the variable.',
    );
  }
}
