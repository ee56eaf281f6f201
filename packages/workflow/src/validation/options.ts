import { groupPath } from '../config/accessors.ts';
import { supports, unsupported } from '../config/update-kinds.ts';
import type { Proposal } from '../planning/proposal.ts';
import { isUndeploy } from '../state/input.ts';
import type { Vm } from '../state/records.ts';

/** The rules on a request's options that hold before it is planned. */
export function checkOptions(proposal: Proposal): void {
  const { ctx, request } = proposal;
  const { if_revision, forget } = request.options;
  const revision = ctx.revision();
  if (if_revision !== undefined && if_revision !== revision) {
    const message = `The plan is stale: it was made for revision ${if_revision}, and the deployment is at ${revision}. Plan again.`;
    proposal.reject([], message, 'in-use');
  }
  const { intent } = request;
  const { firstRevision = 0 } = ctx.head;
  if (intent.kind === 'edit' && revision > 0 && (intent.revertsTo ?? firstRevision) < firstRevision) {
    const message = `Revision ${intent.revertsTo} belongs to an earlier deployment of this name, which was undeployed. Choose one from ${firstRevision} on.`;
    proposal.reject([], message, 'invalid-value');
  }
  if (forget && !isUndeploy(request))
    proposal.reject([], 'The option "forget" goes only with an undeploy. Leave it out.', 'invalid-value');
}

/** A Result joins the ids of its deployments' plans with dots, and each deployment looks for its own. */
export function checkPlanId(proposal: Proposal, id: string): void {
  const { if_plan } = proposal.request.options;
  if (if_plan === undefined || if_plan.split('.').includes(id)) return;
  const message = `The plan is no longer the one with the id ${if_plan}: the deployment, its VMs or the request have changed. Plan again.`;
  proposal.reject([], message, 'in-use');
}

/** The VMs that the option `remove` names. A retry passes over those that have gone since. */
export function chosenVms(proposal: Proposal): Vm[] {
  const { ctx, request } = proposal;
  const { remove } = request.options;
  if (remove === undefined) return [];
  // A name may itself hold a comma.
  const names = ctx.vms.find(remove) ? [remove] : remove.split(',').map((name) => name.trim());
  const chosen = names.flatMap((name) => {
    const vm = ctx.vms.find(name) ?? ctx.vms.all().find(({ instance }) => instance?.id === name);
    if (!vm && request.intent.kind !== 'resume')
      proposal.reject(
        [],
        `The option "remove" names ${name}, which is no VM of this deployment. Give a VM's name or id.`,
        'data-missing',
      );
    if (vm && !supports(ctx.vim(vm.site), 'scale'))
      proposal.reject(groupPath(vm.group), unsupported(ctx.vim(vm.site), 'scale'), 'operation-not-supported');
    return vm ?? [];
  });
  return [...new Set(chosen)];
}
