import { FORMAT } from '@refit/messages';
import type { DecisionContext } from '../state/context.ts';
import type { InFlightOperation, Step } from '../state/plan.ts';
import { type RecordChange, recordsOf, type State } from '../state/state.ts';
import type { Task } from '../state/task.ts';
import type { VimTaskHandler } from '../tasks/handler.ts';
import { handlerOf } from '../tasks/registry.ts';

/** Where to find the step that a message is for: its id is the step's, a dot, and a count. */
export function recordOfStep(messageId: string): Pick<RecordChange, 'key'> & { table: 'steps' } {
  return { table: 'steps', key: messageId.slice(0, messageId.lastIndexOf('.')) };
}

export function awaits(step: Step, messageId: string): boolean {
  return step.inFlight?.id === messageId;
}

/** The id of the message whose outcome a timer's step waits for. */
export function messageAwaitedBy(state: State, timerId: string): string | undefined {
  return recordsOf(state, 'steps').get(timerId)?.inFlight?.id;
}

export function vimTaskOf({ id, tasks: [task] }: Step): { task: Task; handler: VimTaskHandler<Task> } {
  const handler = task && handlerOf(task);
  if (!task || !handler || 'review' in handler) throw new Error(`Step ${id} has no task for an executor.`);
  return { task, handler };
}

/** A step has one timer, under its own id. */
export function setStepTimer(ctx: DecisionContext, id: string, at: number | undefined): void {
  if (ctx.steps.get(id).wakeAt === at) return;
  ctx.steps.patch(id, { wakeAt: at });
  ctx.out.timers.push({ id, at });
}

/** Sends a step's present task to its executor, for the first time or again. */
export function dispatch(ctx: DecisionContext, step: Step, inFlight: InFlightOperation): void {
  const { task, handler } = vimTaskOf(step);
  const { request, extensions } = ctx.plan.get();
  const envelope = {
    format: FORMAT,
    id: inFlight.id,
    requestId: request.id,
    deployment: ctx.ref,
    extensions,
  } as const;
  ctx.out.steps.push({ ...envelope, ...handler.request(task, ctx, step) });
  ctx.steps.patch(step.id, { inFlight });
  setStepTimer(ctx, step.id, ctx.now + ctx.environment.limits.resend_seconds * 1000);
}
