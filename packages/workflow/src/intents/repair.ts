import type { Deployment } from '@refit/model';
import { groupNamed } from '../config/accessors.ts';
import type { Proposal } from '../planning/proposal.ts';
import { refreshTemplate } from '../planning/templates.ts';
import type { Intent } from '../state/input.ts';
import { chosenVms } from '../validation/options.ts';
import { planDesiredState, wholeDeployment } from './desired-state.ts';
import { aliveAfter, DEPLOYED, UPDATED } from './final-events.ts';

/** A retry of an edit that was stored and not finished. It keeps to the groups and VMs that the edit worked on. */
export function proposeResume(
  proposal: Proposal,
  config: Deployment,
  intent: Extract<Intent, { kind: 'resume' }>,
): void {
  const { ctx } = proposal;
  proposal.finalEvent = intent.deploying ? DEPLOYED : UPDATED;
  // Stored format 1 did not record a request's scope, so what is left of one is finished as a recovery would.
  if (!intent.groups) return repair(proposal, config);
  const vms = (intent.vms ?? []).flatMap((name) => ctx.vms.find(name) ?? []);
  planDesiredState(proposal, {
    config,
    scope: new Set(intent.groups),
    chosen: chosenVms(proposal),
    revival: { vms, by: 'retry' },
  });
}

export function proposeServiceRecovery(proposal: Proposal, config: Deployment): void {
  proposal.finalEvent = aliveAfter('recovery');
  repair(proposal, config);
}

/** Brings back every VM that is down or gone, and finishes what failed. What an operator cancelled stays as it is. */
function repair(proposal: Proposal, config: Deployment): void {
  const { ctx, lookups } = proposal;
  const { cancelled = [] } = ctx.head;
  const scope = new Set([...wholeDeployment(ctx, config)].filter((name) => !cancelled.includes(name)));
  proposal.repairs = cancelled.length === 0;
  if (!proposal.repairs)
    proposal.warn(
      [],
      'A cancelled request has left work undone, and a recovery does not finish it. Retry that request, or revert it.',
    );

  const vms = ctx.vmsOf().filter(({ group }) => groupNamed(config, group));
  for (const { group, site } of new Map(vms.map((vm) => [vm.group, vm])).values())
    refreshTemplate(proposal, group, site);
  const power = new Map(vms.map((vm) => [vm.name, lookups.powerOf(vm)]));
  planDesiredState(proposal, {
    config,
    scope,
    chosen: chosenVms(proposal),
    revival: { vms, by: 'recover', power },
  });
}
