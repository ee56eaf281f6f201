import { checkAddressesInUse } from '../rules/in-use.ts';
import type { Blueprint } from '../state/records.ts';
import type { Cause } from '../tasks/task.ts';
import { buildKey, proposeBuild } from './builds.ts';
import { awaiting, type Point, type Sketch, START } from './graph.ts';
import { type Layout, layOut, type Target } from './layout.ts';
import type { Proposal } from './proposal.ts';
import { revive, rollOut } from './replacement.ts';
import { resourceSteps } from './resources.ts';
import { inWaves } from './startup.ts';
import { bootLane, creating, deleting, rewiring } from './vm-steps.ts';

/**
 * Adds the steps that take the records to the target. Deploy, update, undeploy, scaling and retry all come here.
 * Networks come before ports before VMs, and go in the reverse order. VMs are deleted as late as addresses allow,
 * because that cannot be undone.
 */
export function converge(proposal: Proposal, target: Target): Layout {
  const { graph, draft } = proposal;
  const layout = layOut(proposal, target);
  if (target.config) checkAddressesInUse(proposal, target.config, layout);
  const resources = resourceSteps(proposal, target.config, target.scope);
  const cause: Cause | undefined = target.by ? { by: 'scaling' } : undefined;
  const { displaced, going, coming } = layout;
  const staying = layout.rosters.flatMap((roster) => roster.staying);
  const rewired = staying.filter(({ name }) => going.has(name) || coming.has(name));
  const deletions = (early: boolean): Sketch[] =>
    layout.leaving.filter(({ name }) => displaced.has(name) === early).map((vm) => deleting(vm, cause));

  let point = graph.stage(START, resources.creating('network', 'placement'));
  point = graph.stage(point, resources.creating('subnet'));
  point = graph.stage(point, deletions(true));
  if (target.revive) point = revive(proposal, point, staying);
  const wired = graph.stage(
    point,
    rewired.map((vm) => rewiring(draft, vm, going.get(vm.name) ?? [], coming.get(vm.name) ?? [])),
  );
  const booted = boot(
    proposal,
    rewired.some(({ name }) => displaced.has(name)) ? wired : point,
    target,
    layout,
    cause,
  );
  point = [...new Set([...wired, ...booted])];
  if (target.rollout) point = rollOut(proposal, point, target, layout.leaving);
  point = graph.stage(point, deletions(false));
  point = graph.stage(point, resources.deleting('subnet', 'placement'));
  graph.stage(point, resources.deleting('network'));
  proposal.completed = target.scope;
  return layout;
}

/** ESC announces every VM of a wave as deployed before any as alive. */
function boot(
  proposal: Proposal,
  after: Point,
  { config }: Target,
  layout: Layout,
  cause: Cause | undefined,
): Point {
  if (!config) return after;
  const { graph, draft } = proposal;
  let born = draft.vms.all().reduce((latest, vm) => Math.max(latest, vm.born), 0);
  const newcomers = layout.rosters.flatMap(({ group, site, arriving }) => {
    const build = proposeBuild(proposal, group, site, arriving.length > 0);
    const [key, lane] = arriving[0] ? [buildKey(build), bootLane(draft, config, arriving[0])] : [''];
    return arriving.map((vm) => {
      const blueprint: Blueprint = {
        ...vm,
        born: ++born,
        build: key,
        nics: layout.coming.get(vm.name) ?? [],
      };
      return { ...vm, sketch: { ...creating(blueprint, build.image, cause), lane } };
    });
  });
  return inWaves(config, newcomers).reduce((point, wave) => {
    const deployed = graph.stage(
      point,
      wave.map(({ sketch }) => sketch),
    );
    return graph.unbounded(
      deployed,
      wave.map((vm) => awaiting(vm, cause ? { cause } : { recoverable: true })),
    );
  }, after);
}
