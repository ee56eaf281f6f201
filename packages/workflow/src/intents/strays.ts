import { type Owned, type Site, siteKey } from '@refit/messages';
import { type Dependencies, START } from '../planning/graph.ts';
import type { Proposal } from '../planning/proposal.ts';
import type { DecisionContext } from '../state/context.ts';
import { allDevices } from '../state/devices.ts';
import { isReadOnly } from '../state/input.ts';
import type { StepSpec } from '../state/plan.ts';

// What Refit made on a VIM and has no record of.

/** What depends on something goes before it. */
const REMOVAL_ORDER: readonly Owned['kind'][] = ['vm', 'port', 'volume', 'subnet', 'network', 'placement'];

export interface Located extends Owned {
  readonly site: Site;
}

/** Removes what is on the VIM under these marks without being in the records. */
export function proposeSweep(proposal: Proposal, site: Site, marks: readonly string[]): void {
  const owned = inspect(proposal, [site]) ?? [];
  removeAll(
    proposal,
    untracked(proposal.ctx, owned).filter(({ mark }) => marks.includes(mark)),
  );
}

/** All that the VIMs list for the deployment; undefined while they are still to be asked. */
export function inspect({ lookups, request }: Proposal, sites: readonly Site[]): Located[] | undefined {
  const repair = request.intent.kind === 'drift' && !isReadOnly(request);
  const distinct = [...new Map(sites.map((site) => [siteKey(site), site])).values()];
  const found = distinct.map((site) => lookups.owned(site, repair)?.map((thing) => ({ ...thing, site })));
  if (!found.every((things) => things !== undefined)) return undefined;
  // Two locators can spell one place differently.
  return [
    ...new Map(found.flat().map((thing) => [`${thing.site.vim} ${thing.kind} ${thing.id}`, thing])).values(),
  ];
}

/** Something whose id is not yet recorded is known by its mark alone. */
export function untracked(ctx: DecisionContext, owned: readonly Located[]): Located[] {
  const ids = new Map<string, string | undefined>([
    ...[...ctx.resources.all(), ...allDevices(ctx)].map(({ mark, id }) => [mark, id] as const),
    ...ctx.vms.all().map(({ mark, instance }) => [mark, instance?.id] as const),
  ]);
  return owned.filter(({ mark, id }) => !ids.has(mark) || (ids.get(mark) ?? id) !== id);
}

export function removeAll({ graph }: Proposal, strays: readonly Located[]): Dependencies {
  const removal = ({ site, kind, id, mark, name }: Located): StepSpec => ({
    tasks: [{ kind: 'delete_untracked', site, what: kind, handle: { mark, name, id } }],
    shown: {
      summary: `Delete the untracked ${kind} ${name}`,
      impact: 'removes',
      irreversible: true,
      loses: kind === 'volume' ? [`the volume ${name}`] : undefined,
    },
  });
  return REMOVAL_ORDER.reduce(
    (point, kind) => graph.stage(point, strays.filter((stray) => stray.kind === kind).map(removal)),
    START,
  );
}
