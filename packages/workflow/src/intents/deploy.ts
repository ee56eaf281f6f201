import { siteKey } from '@refit/messages';
import { type Deployment, diff } from '@refit/model';
import { groupsOf } from '../config/accessors.ts';
import type { Proposal } from '../planning/proposal.ts';
import { checkConfig } from '../validation/deployment.ts';
import { planDesiredState, wholeDeployment } from './desired-state.ts';
import { DEPLOYED, UNDEPLOYED } from './final-events.ts';

export function proposeDeploy(proposal: Proposal, config: Deployment): void {
  proposal.finalEvent = DEPLOYED;
  proposal.during = 'SERVICE_DEPLOYING_STATE';
  proposal.setConfig(config, diff(undefined, config));
  if (!checkConfig(proposal, config, groupsOf(config))) return;
  planDesiredState(proposal, { config, scope: wholeDeployment(proposal.ctx, config) });
  refuseOrphans(proposal, config);
}

/** If the store has lost its data, every deployment looks new. The VIM knows better. */
function refuseOrphans({ ctx, lookups }: Proposal, config: Deployment): void {
  const sites = new Map(
    groupsOf(config)
      .map((group) => ctx.siteOf(config, group))
      .map((site) => [siteKey(site), site]),
  );
  const orphans = [...sites.values()]
    .flatMap((site) => lookups.owned(site) ?? [])
    .filter(({ kind }) => kind === 'vm');
  if (orphans.length === 0) return;
  const names = orphans.slice(0, 5).map(({ name }) => name);
  lookups.lack(
    [],
    `The VIM already holds ${orphans.length} of this deployment's VMs (${names.join(', ')}), of which Refit has no record. ` +
      'Restore Redis from a backup, or delete them on the VIM.',
  );
}

export function proposeUndeploy(proposal: Proposal, before: Deployment): void {
  proposal.finalEvent = UNDEPLOYED;
  proposal.during = 'SERVICE_UNDEPLOYING_STATE';
  proposal.setConfig(undefined, diff(before, undefined));
  planDesiredState(proposal, { config: undefined, scope: wholeDeployment(proposal.ctx, before) });
}
