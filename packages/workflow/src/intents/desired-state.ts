import type { Deployment } from '@refit/model';
import { groupsOf } from '../config/accessors.ts';
import { NETWORKS } from '../config/update-kinds.ts';
import { converge } from '../planning/converge.ts';
import { type DesiredState, type Layout, layOut } from '../planning/layout.ts';
import { preflight } from '../planning/preflight.ts';
import type { Proposal } from '../planning/proposal.ts';
import type { DecisionContext } from '../state/context.ts';
import { checkLayout } from '../validation/layout.ts';

/** The scope of a plan that leaves nothing out. */
export function wholeDeployment(ctx: DecisionContext, config: Deployment | undefined): Set<string> {
  return new Set([
    NETWORKS,
    ...groupsOf(config).map(({ name }) => name),
    ...ctx.vms.all().map(({ group }) => group),
    ...ctx.head.unfinished,
  ]);
}

/** Lays a desired state out, checks it, and adds the steps that reach it. */
export function planDesiredState(proposal: Proposal, target: DesiredState): Layout {
  const { config, revival } = target;
  const layout = layOut(proposal, target);
  if (config) checkLayout(proposal, config, target, layout);
  converge(proposal, target, layout);
  // A recovery saves what it can, so one objection must not stop all of it.
  if (config && revival?.by !== 'recover') preflight(proposal, config, layout);
  return layout;
}
