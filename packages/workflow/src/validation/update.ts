import type { Site } from '@refit/messages';
import type { Deployment, VmGroup } from '@refit/model';
import { groupNamed, groupPath, groupsOf, interfacesOf, networksOf, sizeOf } from '../config/accessors.ts';
import { policiesOf } from '../config/placements.ts';
import {
  type ClassifiedChange,
  isPool,
  keyOf,
  supports,
  type UpdateKind,
  unsupported,
} from '../config/update-kinds.ts';
import type { VimTraits } from '../config/vims.ts';
import type { Proposal } from '../planning/proposal.ts';
import { networkSite } from '../planning/resources.ts';
import { same } from '../util/same.ts';
import { type Remedy, refusalInError } from './error-state.ts';
import { isVolumeChange, volumeRefusal } from './volumes.ts';

export interface Edited {
  readonly before: Deployment;
  readonly after: Deployment;
  readonly changes: readonly ClassifiedChange[];
  /** Only for a service in error. */
  readonly remedy?: Remedy;
}

/** The rules on what may change in a running deployment. Taking back a failed edit is bound by none of them. */
export function checkUpdate(proposal: Proposal, edited: Edited): void {
  const changes = edited.changes.filter((change) => !edited.remedy?.takesBack(change));
  for (const change of changes) {
    const reason = refusal(proposal, edited, change);
    if (reason) proposal.reject(change.path, reason, 'operation-not-supported');
    else warnOfMerge(proposal, change);
  }
  if (changes.some(({ update }) => update === 'membership')) checkMembership(proposal, edited);
  for (const name of new Set(changes.flatMap(({ group }) => group ?? []))) {
    const [before, after] = [groupNamed(edited.before, name), groupNamed(edited.after, name)];
    if (before && after) checkRecoveryPolicy(proposal, before, after);
  }
}

function refusal(proposal: Proposal, edited: Edited, change: ClassifiedChange): string | undefined {
  const { update, path } = change;
  const { remedy } = edited;
  const vim = vimOf(proposal, edited, change);
  if (isVolumeChange(change) && !vim?.datastores) {
    const reason = volumeRefusal(proposal, edited, change, remedy?.corrects(change) === true);
    if (reason || !update) return reason;
  }
  if (!update) {
    const name = path.find((segment) => segment.name.startsWith('locator'))?.name ?? path.at(-1)?.name;
    const owner = change.network === undefined ? 'VM group' : 'network or subnet';
    if (change.group === undefined && change.network === undefined)
      return `"${name}" cannot be updated. Leave it as it is, or undeploy and deploy again.`;
    return `"${name}" of an existing ${owner} cannot be updated. Leave it as it is, or add a new ${owner} and delete this one.`;
  }
  const inError = remedy && refusalInError(proposal, remedy, edited, change);
  if (inError) return inError;

  const needed: UpdateKind = remedy && update === 'delete_group' ? 'delete_group_in_error' : update;
  const movesCards = vim && !vim.ports && supports(vim, 'update_interface');
  if (movesCards && isPool(path) && followsMove(edited, change)) {
    const group = groupNamed(edited.after, change.group ?? '');
    if (!group || sizeOf(group).min <= 1) return undefined;
    return `On ${vim.name}, static IP and MAC pools cannot be updated along with an interface when min_active is more than 1. Leave the pools as they are.`;
  }
  if (vim && !supports(vim, needed)) return unsupported(vim, needed);
  if (movesCards && update === 'update_interface' && path[3]?.name !== 'network')
    return `On ${vim.name} only an interface's network can be updated, not its ${path[3]?.name}. Leave that as it is.`;
  if (
    update === 'flavor' &&
    proposal.request.options.rollout === undefined &&
    !remedy?.troubled.has(change.group ?? '')
  )
    return 'The flavor of a running group cannot be updated in place. Send the request with rollout=N to replace its VMs, N at a time.';
  if (update === 'scale' && isPool(path) && !resizes(edited, change.group) && !remedy?.corrects(change))
    return "An existing pool can change only in a request that also changes its group's min_active or max_active. Do that, or add another pool.";
  return undefined;
}

export function resizes({ before, after }: Pick<Edited, 'before' | 'after'>, name = ''): boolean {
  const [old, current] = [groupNamed(before, name)?.scaling, groupNamed(after, name)?.scaling];
  return old?.min_active !== current?.min_active || old?.max_active !== current?.max_active;
}

function vimOf(
  { ctx }: Proposal,
  { before, after }: Edited,
  { op, group, network }: ClassifiedChange,
): VimTraits | undefined {
  let site: Site | undefined;
  if (group !== undefined) {
    const found = groupNamed(before, group) ?? groupNamed(after, group);
    site = found && ctx.siteOf(after, found);
  } else if (network !== undefined) {
    const config = op === 'delete' ? before : after;
    const found = networksOf(config).find(({ name }) => name === network);
    site = found && networkSite(ctx, config, found);
  }
  return site && ctx.vim(site);
}

/** The pool is that of a network which one of the group's interfaces is leaving or joining. */
function followsMove({ before, after }: Edited, { group = '', path }: ClassifiedChange): boolean {
  const old = interfacesOf(groupNamed(before, group));
  return interfacesOf(groupNamed(after, group)).some(({ nicid, network }) => {
    const former = old.find((candidate) => candidate.nicid === nicid)?.network;
    return former !== undefined && former !== network && [former, network].includes(keyOf(path[2]) ?? '');
  });
}

/** Running VMs are never moved between hosts, so a policy changes only by the groups that come and go. */
function checkMembership(proposal: Proposal, { before, after }: Edited): void {
  const { ctx } = proposal;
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
      const listed = ctx.vim(ctx.siteOf(after, group)).rulesListVms;
      // Where a rule lists its VMs, one can come or go together with a group. Its terms still cannot change.
      if (listed && withGroups && !(was && is)) continue;
      // A policy about a group that has gone binds nobody any more.
      if (!is && withGroups) continue;
      proposal.reject(
        (is ?? was)?.path ?? [],
        `The placement of the running group "${group.name}" cannot be updated. A placement policy can gain or lose a group only in the request that adds or deletes that group.`,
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
function warnOfMerge(proposal: Proposal, { path, old, new: current }: ClassifiedChange): void {
  if (!Array.isArray(old) || !Array.isArray(current) || current.length <= old.length) return;
  if (['val', 'encrypted_val'].includes(path.at(-1)?.name ?? '') && old.length === 1) {
    proposal.warn(
      path,
      'Values merge, so the variable now has one for each VM. To change its value, replace the variable.',
    );
  }
}
