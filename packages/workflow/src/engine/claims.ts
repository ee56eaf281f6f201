import type { DecisionContext } from '../state/context.ts';
import { isServing } from '../state/liveness.ts';
import type { Outage, Step } from '../state/plan.ts';
import { DONE } from '../tasks/handler.ts';
import { applyResult, isOpen } from './steps.ts';

/** A step's outage, with the start-up level of its VM's group. Lower levels go first. */
export interface Claim extends Outage {
  readonly step: Step;
  readonly level: number;
}

export const isWaiting = ({ step, stage }: Claim): boolean =>
  step.status === 'running' && stage === 'waiting';
export const hasEnded = ({ step }: Claim): boolean => !isOpen(step);
export const isUnderWay = (claim: Claim): boolean => !hasEnded(claim) && claim.stage !== 'waiting';

/** Taking this VM would cost its group a VM that serves. */
export function takesLiveVm(ctx: DecisionContext, { vm, alreadyOut }: Claim): boolean {
  const record = ctx.vms.find(vm);
  return !alreadyOut && record !== undefined && isServing(ctx, record);
}

/** A claim may have been skipped since it was listed, because another step's failure halted the plan. */
function stillWaits(ctx: DecisionContext, { step }: Claim): boolean {
  return ctx.steps.get(step.id).status === 'running';
}

export function admit(ctx: DecisionContext, claim: Claim): void {
  if (!stillWaits(ctx, claim)) return;
  const { step, level: _, ...outage } = claim;
  ctx.steps.patch(step.id, { outage: { ...outage, stage: 'admitted', wasServing: takesLiveVm(ctx, claim) } });
  applyResult(ctx, step.id, DONE);
}

export function refuse(ctx: DecisionContext, claim: Claim, reason: string): void {
  if (stillWaits(ctx, claim)) applyResult(ctx, claim.step.id, { is: 'failed', reason });
}
