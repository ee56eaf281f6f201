import type { Intent, Request } from '../input.ts';
import { Proposal } from '../planning/proposal.ts';
import type { Draft } from '../state/draft.ts';
import { proposeRepair, proposeServiceAction, proposeVmAction } from './action.ts';
import { proposeHealing, proposeScaling } from './automatic.ts';
import { DEPLOYED, UPDATED } from './closings.ts';
import { checkAccess } from './common.ts';
import { proposeDrift, proposeSweep } from './drift.ts';
import { proposeEdit } from './edit.ts';

/** Works out what a request would do. With `checked`, the findings of its checks are there to go by. */
export function propose(draft: Draft, request: Request, checked: boolean): Proposal {
  const proposal = new Proposal(draft, request, checked);
  const { if_revision } = request.options;
  const revision = draft.revision();
  if (if_revision !== undefined && if_revision !== revision) {
    proposal.reject(
      [],
      `The plan is stale: it was made for revision ${if_revision}, and the deployment is at ${revision}. Plan again.`,
      'in-use',
    );
  } else pursue(proposal, request.intent);
  return proposal;
}

function pursue(proposal: Proposal, intent: Intent): void {
  const config = proposal.draft.config.find();
  if (intent.kind === 'edit') return proposeEdit(proposal, intent.edit);
  if (intent.kind === 'sweep') return proposeSweep(proposal, intent.site, intent.marks);
  if (intent.kind === 'retry') {
    return proposal.reject(
      [],
      `Request ${intent.requestId} is not this deployment's last failure, so it cannot be retried. Send the edit again.`,
    );
  }
  if (!config)
    return proposal.reject(
      [],
      'Nothing is deployed under this name. Check the tenant and the name.',
      'data-missing',
    );
  if (!checkAccess(proposal)) return;
  switch (intent.kind) {
    case 'action':
      if (intent.vm === undefined) return proposeServiceAction(proposal, config, intent.action);
      return proposeVmAction(proposal, config, intent.vm, intent.action, intent.force);
    case 'resume':
      proposal.closing = intent.deploying ? DEPLOYED : UPDATED;
      return proposeRepair(proposal, config);
    case 'drift':
      return proposeDrift(proposal, config, intent.repair);
    case 'heal':
      return proposeHealing(proposal, intent.triggers);
    case 'scale':
      return proposeScaling(proposal, config, intent);
  }
}
