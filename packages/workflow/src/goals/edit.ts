import { type Change, siteKey } from '@refit/messages';
import { applyEdit, type Deployment, type DeploymentEdit, diff, type VmGroup } from '@refit/model';
import { proposeBuild } from '../planning/builds.ts';
import { converge } from '../planning/converge.ts';
import type { Proposal } from '../planning/proposal.ts';
import { checkDeployment } from '../rules/deployment-rules.ts';
import { checkGroup } from '../rules/group-rules.ts';
import { keepAddressesInUse } from '../rules/in-use.ts';
import { checkNetworks } from '../rules/network-rules.ts';
import type { Update } from '../rules/support.ts';
import { checkUpdate, resizes } from '../rules/update-rules.ts';
import { type Classified, classify } from '../rules/updates.ts';
import { groupNamed, groupsOf, siteOf, sizeOf } from '../settings.ts';
import { NETWORKS, type Vm } from '../state/records.ts';
import { DEPLOYED, UNDEPLOYED, UPDATED } from './closings.ts';
import { checkAccess, checkSupport, everything, vmsToRemove } from './common.ts';

/** Updates that change only what a VM is made from, or how it is watched, and so need no step. */
const BUILD: readonly (Update | undefined)[] = ['image', 'flavor', 'day0'];
const WATCH: readonly (Update | undefined)[] = ['kpis', 'recovery_policy'];
const STEPLESS: readonly (Update | undefined)[] = [
  ...BUILD,
  ...WATCH,
  'recovery_wait_time',
  'stored',
  'membership',
];

export function proposeEdit(proposal: Proposal, edit: DeploymentEdit): void {
  const before = proposal.draft.config.find();
  const { config: after, problems } = applyEdit(before, edit);
  proposal.problems.push(...problems);
  if (proposal.rejected || !checkAccess(proposal, after)) return;
  if (before && after) update(proposal, before, after);
  else if (after) deploy(proposal, after);
  else if (before) undeploy(proposal, before);
}

function adopt(proposal: Proposal, config: Deployment | undefined, changes: readonly Classified[]): void {
  proposal.config = { value: config };
  proposal.changes = changes.map(
    ({ op, path, old, new: current, update: kind }): Change => ({
      op,
      path: proposal.draft.pathTo(path),
      old,
      new: current,
      effect: BUILD.includes(kind) && !proposal.request.options.rollout ? 'redeploy' : 'now',
    }),
  );
}

function check(proposal: Proposal, config: Deployment, groups: readonly VmGroup[]): void {
  checkDeployment(proposal, config);
  if (oversized(proposal)) return;
  for (const group of groups) checkGroup(proposal, config, group);
  checkNetworks(proposal, config, groups);
}

/** Planning goes on after most problems, to find the rest. It would be costly, or meaningless, after these. */
function oversized({ problems }: Proposal): boolean {
  return problems.some(({ code }) => code === 'too-big');
}

function deploy(proposal: Proposal, config: Deployment): void {
  const { draft, catalog } = proposal;
  proposal.closing = DEPLOYED;
  proposal.during = 'SERVICE_DEPLOYING_STATE';
  adopt(proposal, config, diff(undefined, config));
  check(proposal, config, groupsOf(config));
  if (oversized(proposal)) return;
  converge(proposal, { config, scope: everything(draft, config) });

  // If the store has lost its data, every deployment looks new. The VIM knows better.
  const sites = new Map(
    groupsOf(config)
      .map((group) => siteOf(draft.environment, config, group))
      .map((site) => [siteKey(site), site]),
  );
  const orphans = [...sites.values()]
    .flatMap((site) => catalog.owned(site) ?? [])
    .filter(({ kind }) => kind === 'vm');
  if (orphans.length > 0) {
    const names = orphans.slice(0, 5).map(({ name }) => name);
    catalog.lack(
      [],
      `The VIM already holds ${orphans.length} of this deployment's VMs (${names.join(', ')}), of which Refit has no record. ` +
        'Restore Redis from a backup, or delete them on the VIM.',
    );
  }
}

function undeploy(proposal: Proposal, before: Deployment): void {
  proposal.closing = UNDEPLOYED;
  proposal.during = 'SERVICE_UNDEPLOYING_STATE';
  adopt(proposal, undefined, diff(before, undefined));
  converge(proposal, { config: undefined, scope: everything(proposal.draft, before) });
}

function update(proposal: Proposal, before: Deployment, edited: Deployment): void {
  const { draft } = proposal;
  const { rollout } = proposal.request.options;
  const chosen = chosenVms(proposal);
  const config = keepAddressesInUse(proposal, edited, (group) => {
    if (!resizes({ before, after: edited }, group.name)) return [];
    return draft
      .vmsOf(new Set([group.name]))
      .filter((vm) => !chosen.includes(vm))
      .slice(0, sizeOf(group).max);
  });
  const changes = diff(before, config).map(classify);
  const named = (wanted: (change: Classified) => boolean): Set<string> =>
    new Set(
      changes
        .filter(wanted)
        .flatMap(({ group, network }) => group ?? (network === undefined ? [] : NETWORKS)),
    );
  const present = (names: ReadonlySet<string>): VmGroup[] =>
    [...names].flatMap((name) => groupNamed(config, name) ?? []);

  // ESC's notifications for these two kinds of update carry the empty elements, and its later ones do not.
  const emptyVms = changes.some(({ update: kind }) => kind === 'day0' || kind?.endsWith('_interface'));
  proposal.closing = { ...UPDATED, emptyVms };
  if (draft.head.state === 'SERVICE_STOPPED_STATE' && (changes.length > 0 || chosen.length > 0)) {
    proposal.reject([], 'A stopped service cannot be updated. Start it first.');
  }
  if (changes.length > 0) {
    adopt(proposal, config, changes);
    checkUpdate(proposal, { before, after: config, changes });
    check(proposal, config, present(named(() => true)));
    if (oversized(proposal)) return;
  } else if (draft.head.state === 'SERVICE_ERROR_STATE' && !rollout) {
    proposal.warn(
      [],
      'This changes nothing, and the service is still in error state. Retry the failed request, or recover the service.',
    );
  }

  for (const group of present(named(({ update: kind }) => BUILD.includes(kind)))) {
    proposeBuild(proposal, group, siteOf(draft.environment, config, group), false);
  }
  const rewatched = named(
    ({ update: kind, path }) => WATCH.includes(kind) || path[1]?.name === 'bootup_time',
  );
  for (const name of rewatched) proposal.rewatched.add(name);
  const scope = new Set([
    ...named(({ update: kind }) => !STEPLESS.includes(kind)),
    ...chosen.map(({ group }) => group),
  ]);
  if (scope.size > 0 || rollout) converge(proposal, { config, scope, chosen, rollout });
  if (changes.length === 0 && proposal.graph.outlines.length === 0) proposal.closing = undefined;
}

function chosenVms(proposal: Proposal): Vm[] {
  const named = vmsToRemove(proposal);
  if (named.size > 0 && proposal.draft.head.state === 'SERVICE_ERROR_STATE') {
    proposal.reject(
      [],
      'VMs cannot be chosen for removal while the service is in error state. Recover or retry first.',
    );
  }
  for (const [name, vm] of named) {
    if (vm) checkSupport(proposal, vm, 'scale');
    else
      proposal.reject(
        [],
        `The option "remove" names ${name}, which is no VM of this deployment. Give a VM's name or id.`,
        'data-missing',
      );
  }
  return [...new Set(named.values())].filter((vm) => vm !== undefined);
}
