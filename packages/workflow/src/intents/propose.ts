import { applyEdit, type Deployment, type DeploymentEdit } from '@refit/model';
import { forecast } from '../planning/availability.ts';
import { planDiscards } from '../planning/discards.ts';
import { showHooks } from '../planning/hooks.ts';
import { Proposal } from '../planning/proposal.ts';
import type { DecisionContext } from '../state/context.ts';
import type { Intent, Request } from '../state/input.ts';
import { denialOf } from '../validation/access.ts';
import { checkAvailability } from '../validation/availability.ts';
import { checkOptions } from '../validation/options.ts';
import { proposeServiceAction, proposeVmAction } from './action.ts';
import { proposeHealing, proposeHooks, proposeScaling } from './automatic.ts';
import { proposeDeploy, proposeUndeploy } from './deploy.ts';
import { proposeDrift } from './drift.ts';
import { proposeResume } from './repair.ts';
import { proposeSweep } from './strays.ts';
import { proposeUpdate } from './update.ts';

/** Works out what a request would do. With `checked`, the VIMs' answers to its checks are there to go by. */
export function propose(ctx: DecisionContext, request: Request, checked: boolean): Proposal {
  const proposal = new Proposal(ctx, request, checked);
  checkOptions(proposal);
  if (!proposal.rejected) planIntent(proposal, request.intent);
  planDiscards(proposal);
  showHooks(proposal);
  const forecasts = forecast(proposal);
  checkAvailability(proposal, forecasts);
  if (forecasts.length > 0)
    proposal.availability = forecasts.map(({ vm_group, serving, stay_up }) => ({
      vm_group,
      serving,
      stay_up,
    }));
  return proposal;
}

function isAllowed(proposal: Proposal, proposed?: Deployment): boolean {
  const denied = denialOf(proposal.ctx, proposal.request, proposed);
  if (denied) proposal.problems.push(denied);
  return !denied;
}

function planIntent(proposal: Proposal, intent: Intent): void {
  const config = proposal.ctx.config.find();
  if (intent.kind === 'edit') return planEdit(proposal, config, intent.edit);
  if (intent.kind === 'sweep') return proposeSweep(proposal, intent.site, intent.marks);
  if (intent.kind === 'retry')
    return proposal.reject(
      [],
      `Request ${intent.requestId} is not this deployment's last failure, so it cannot be retried. Send the edit again.`,
    );
  if (!config)
    return proposal.reject(
      [],
      'Nothing is deployed under this name. Check the tenant and the name.',
      'data-missing',
    );
  if (!isAllowed(proposal)) return;
  switch (intent.kind) {
    case 'action':
      if (intent.vm === undefined) return proposeServiceAction(proposal, config, intent);
      return proposeVmAction(proposal, config, intent.vm, intent);
    case 'resume':
      return proposeResume(proposal, config, intent);
    case 'drift':
      proposal.completed = new Set(intent.finishes);
      return proposeDrift(proposal, config, intent.repair);
    case 'heal':
      return proposeHealing(proposal, intent.triggers);
    case 'hooks':
      return proposeHooks(proposal, config, intent.vms);
    case 'scale':
      return proposeScaling(proposal, config, intent);
  }
}

function planEdit(proposal: Proposal, before: Deployment | undefined, edit: DeploymentEdit): void {
  const { config: after, problems } = applyEdit(before, edit);
  proposal.problems.push(...problems);
  if (proposal.rejected || !isAllowed(proposal, after)) return;
  if (before && after) proposeUpdate(proposal, before, after);
  else if (after) proposeDeploy(proposal, after);
  else if (before) proposeUndeploy(proposal, before);
}
