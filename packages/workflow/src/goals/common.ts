import { denial, type Site } from '@refit/messages';
import type { Deployment } from '@refit/model';
import type { Request } from '../input.ts';
import type { Proposal } from '../planning/proposal.ts';
import { supports, type Update, unsupported } from '../rules/support.ts';
import { groupPath, groupsOf, networksOf, siteOf } from '../settings.ts';
import type { Draft } from '../state/draft.ts';
import { NETWORKS, type Vm } from '../state/records.ts';

/** The scope of a plan that leaves nothing out. */
export function everything(draft: Draft, config: Deployment | undefined): Set<string> {
  return new Set([
    NETWORKS,
    ...groupsOf(config).map(({ name }) => name),
    ...draft.vms.all().map(({ group }) => group),
  ]);
}

export function onlyLooks({ options, intent }: Request): boolean {
  return options.dry_run === true || (intent.kind === 'drift' && !intent.repair);
}

/** The sites of the deployment as it is and, if given, as it would be. */
export function sitesOf(draft: Draft, proposed?: Deployment): Site[] {
  return [draft.config.find(), proposed].flatMap((config) =>
    [...groupsOf(config), ...networksOf(config).filter(({ locator }) => locator)].map((placed) =>
      siteOf(draft.environment, config, placed),
    ),
  );
}

/** A user needs every VIM project that the deployment has or would have. */
export function checkAccess(proposal: Proposal, proposed?: Deployment): boolean {
  const { draft, request } = proposal;
  const { user } = request;
  const sites = user?.projects && sitesOf(draft, proposed);
  const problem =
    user && denial(user, { to: onlyLooks(request) ? 'read' : 'operate', tenant: draft.ref.tenant, sites });
  if (problem) proposal.reject([], problem.message, problem.code);
  return !problem;
}

export function checkSupport(proposal: Proposal, vm: Vm, update: Update): void {
  const type = proposal.draft.vimType(vm.site);
  if (!supports(type, update))
    proposal.reject(groupPath(vm.group), unsupported(type, update), 'operation-not-supported');
}

/** What each name or id in the option `remove` stands for. */
export function vmsToRemove({ draft, request }: Proposal): Map<string, Vm | undefined> {
  const { remove } = request.options;
  if (remove === undefined) return new Map();
  // A name may itself hold a comma.
  const names = draft.vms.find(remove) ? [remove] : remove.split(',').map((name) => name.trim());
  return new Map(
    names.map((name) => [
      name,
      draft.vms.find(name) ?? draft.vms.all().find(({ instance }) => instance?.id === name),
    ]),
  );
}
