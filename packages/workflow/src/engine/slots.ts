import type { DecisionContext } from '../state/context.ts';
import type { Step } from '../state/plan.ts';

// A plan has at most `limits.steps_in_flight` operations with the executors, so that it cannot crowd out other plans.
// Steps that share a lane also take turns. A step that has to wait for either goes into the backlog.

export function hasFreeSlot(ctx: DecisionContext): boolean {
  return ctx.run.get().inFlight < ctx.environment.limits.steps_in_flight;
}

export function isLaneFree(ctx: DecisionContext, step: Step, lane: string | undefined): boolean {
  return lane === undefined || step.lane === lane || !ctx.run.get().lanes.includes(lane);
}

/** Has a step hold this lane, or none, and let go of any other. */
export function holdLane(ctx: DecisionContext, id: string, lane: string | undefined): void {
  const held = ctx.steps.get(id).lane;
  if (held === lane) return;
  const others = ctx.run.get().lanes.filter((each) => each !== held);
  ctx.run.patch({ lanes: lane === undefined ? others : [...others, lane] });
  ctx.steps.patch(id, { lane });
}

export function takeSlot(ctx: DecisionContext): void {
  ctx.run.patch({ inFlight: ctx.run.get().inFlight + 1 });
}

export function releaseSlot(ctx: DecisionContext, id: string): void {
  ctx.steps.patch(id, { inFlight: undefined });
  // Stored format 1 did not count the operations that were under way.
  ctx.run.patch({ inFlight: Math.max(0, ctx.run.get().inFlight - 1) });
}
