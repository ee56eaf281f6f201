import type { Deployment } from '@refit/model';
import { STAGES } from '../config/hooks.ts';
import { START } from '../planning/graph.ts';
import { deploymentHooks, owedHooks } from '../planning/hooks.ts';
import type { Proposal } from '../planning/proposal.ts';
import { recovering } from '../planning/vm-steps.ts';
import type { DecisionContext } from '../state/context.ts';
import { DEPLOYMENT } from '../state/hooks.ts';
import type { AutomaticIntent, Trigger } from '../state/input.ts';
import type { StepSpec } from '../state/plan.ts';
import { planDesiredState } from './desired-state.ts';

export function healing(ctx: DecisionContext, trigger: Trigger): StepSpec {
  return recovering(
    { ctx },
    ctx.vms.get(trigger.vm),
    [{ kind: 'recovery_wait', trigger }],
    'unless it comes back by itself',
  );
}

export function proposeHealing({ graph, ctx }: Proposal, triggers: readonly Trigger[]): void {
  graph.stage(
    START,
    triggers.map((trigger) => healing(ctx, trigger)),
  );
}

export function proposeHooks(proposal: Proposal, config: Deployment, vms: readonly string[]): void {
  const steps = vms.flatMap((vm) =>
    vm === DEPLOYMENT
      ? deploymentHooks(proposal, config, STAGES.deployed)
      : owedHooks(proposal.ctx.vms.get(vm)),
  );
  proposal.graph.stage(START, steps);
}

export function proposeScaling(
  proposal: Proposal,
  config: Deployment,
  { group, by, trigger }: Extract<AutomaticIntent, { kind: 'scale' }>,
): void {
  const { sizings, leaving } = planDesiredState(proposal, { config, scope: new Set([group]), by });
  const [way, type] = by > 0 ? (['out', 'VM_SCALE_OUT'] as const) : (['in', 'VM_SCALE_IN'] as const);
  proposal.firstEvent = { type: `${type}_INIT`, message: `VM scale ${way} triggered`, trigger };
  proposal.finalEvent = {
    type: `${type}_COMPLETE`,
    success: `VM scale ${way} completed successfully`,
    failure: `VM scaled ${way} failed:`,
    source: leaving[0] ?? proposal.ctx.vms.get(trigger.vm),
    target: sizings[0]?.arriving[0]?.name,
  };
}
