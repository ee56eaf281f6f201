import { type Deployment, diff, type VmGroup } from '@refit/model';
import { groupNamed } from '../config/accessors.ts';
import { type ClassifiedChange, classify, effectOf, partOf } from '../config/update-kinds.ts';
import type { Proposal } from '../planning/proposal.ts';
import { survivors } from '../planning/sizing.ts';
import { proposeTemplate } from '../planning/templates.ts';
import type { Vm } from '../state/records.ts';
import { isInError } from '../state/vm-status.ts';
import { keepAddressesInUse } from '../validation/addresses.ts';
import { checkValueCounts } from '../validation/day0.ts';
import { checkConfig } from '../validation/deployment.ts';
import { type Remedy, remedyOf } from '../validation/error-state.ts';
import { chosenVms } from '../validation/options.ts';
import { checkUpdate, resizes } from '../validation/update.ts';
import { planDesiredState } from './desired-state.ts';
import { UPDATED } from './final-events.ts';

/** The groups, and `NETWORKS`, that these changes are in. */
function partsOf(changes: readonly ClassifiedChange[]): Set<string> {
  return new Set(changes.flatMap((change) => partOf(change) ?? []));
}

export function proposeUpdate(proposal: Proposal, before: Deployment, edited: Deployment): void {
  const { ctx, request } = proposal;
  const chosen = chosenVms(proposal);
  const config = keepAddressesInUse(proposal, edited, (group) =>
    resizes({ before, after: edited }, group.name)
      ? survivors(ctx, group, { vms: ctx.vmsOf(group.name), chosen, by: 0 }).staying
      : [],
  );
  const changes = diff(before, config).map(classify);
  const remedy = remedyOf(proposal, before, config);
  const groupsIn = (some: readonly ClassifiedChange[]): VmGroup[] =>
    [...partsOf(some)].flatMap((name) => groupNamed(config, name) ?? []);
  const withEffect = (effect: ReturnType<typeof effectOf>): ClassifiedChange[] =>
    changes.filter((change) => effectOf(change) === effect);

  // ESC's notifications for these two kinds of update carry the empty elements, and its later ones do not.
  const emptyVms = changes.some(({ update }) => update === 'day0' || update?.endsWith('_interface'));
  proposal.finalEvent = { ...UPDATED, emptyVms };
  if (ctx.head.state === 'SERVICE_STOPPED_STATE' && (changes.length > 0 || chosen.length > 0))
    proposal.reject([], 'A stopped service cannot be updated. Start it first.');
  if (changes.length > 0) {
    proposal.setConfig(config, changes);
    checkUpdate(proposal, { before, after: config, changes, remedy });
    if (!checkConfig(proposal, config, groupsIn(changes))) return;
  }

  proposal.edited = partsOf(changes);
  // A group that comes back may still have VMs, if its deletion was cancelled or failed.
  const rewatched = changes.filter(
    (change) => effectOf(change) === 'monitoring' || change.update === 'add_group',
  );
  for (const { name } of groupsIn(rewatched)) proposal.rewatched.add(name);
  const mended = remedy ? mendedBy(proposal, remedy, changes) : [];
  const scope = new Set([...partsOf(withEffect('steps')), ...chosen.map(({ group }) => group), ...mended]);
  for (const group of groupsIn(withEffect('template'))) {
    proposeTemplate(proposal, group, ctx.siteOf(config, group), false);
    if (!scope.has(group.name)) checkValueCounts(proposal, group, ctx.vmsOf(group.name).length);
  }
  // An edit of the policies may have mended a hook that has failed, so those that are owed are tried again.
  const retriesHooks = changes.some(({ update }) => update === 'lifecycle') && !ctx.owed.isEmpty();
  const owing = retriesHooks
    ? ctx.vmsOf().filter(({ name, status }) => status === 'alive' && ctx.owed.find(name))
    : [];
  const vms = [...(remedy ? toRevive(proposal, scope) : []), ...owing];
  if (scope.size + vms.length + proposal.templates.size > 0 || request.options.rollout || retriesHooks)
    planDesiredState(proposal, { config, scope, chosen, revival: { vms, by: 'edit' } });

  if (changes.length > 0 || proposal.graph.specs.length > 0) return;
  proposal.finalEvent = undefined;
  if (remedy && scope.size === 0 && !request.options.rollout)
    proposal.warn(
      [],
      'This changes nothing, and the service is still in error state. Retry or revert the failed request, or recover the service.',
    );
}

/**
 * The parts of a service in error that an edit brings all the way to their configuration, because it may have removed
 * the cause. A new image alone does not, since ESC leaves that to the next recovery.
 */
function mendedBy(
  { ctx, request }: Proposal,
  remedy: Remedy,
  changes: readonly ClassifiedChange[],
): string[] {
  const { unfinished, cancelled = [] } = ctx.head;
  const { rollout } = request.options;
  const takenBack = partsOf(changes.filter((change) => remedy.restores || remedy.takesBack(change)));
  const rebuilt = partsOf(
    changes.filter((change) => effectOf(change) === 'template' && (change.update !== 'image' || rollout)),
  );
  const implied = [...rebuilt, ...(remedy.restores ? unfinished : [])].filter(
    (name) => !cancelled.includes(name),
  );
  return [...takenBack, ...implied].filter((name) => remedy.troubled.has(name));
}

/** Outside its scope an edit makes no VM anew, but it does look whether its new monitoring finds one alive. */
function toRevive({ ctx, rewatched }: Proposal, scope: ReadonlySet<string>): Vm[] {
  return ctx.vmsOf().filter((vm) => {
    if (scope.has(vm.group)) return isInError(vm) || vm.status === 'booting';
    return rewatched.has(vm.group) && vm.status === 'failed' && vm.template === ctx.groups.find(vm.group);
  });
}
