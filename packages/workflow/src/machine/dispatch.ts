import { FORMAT } from '@refit/messages';
import type { Draft } from '../state/draft.ts';
import type { Errand, Step } from '../state/plan.ts';
import type { RecordChange } from '../state/state.ts';
import { behaviourOf } from '../tasks/behaviours.ts';
import type { Task, VimBehaviour } from '../tasks/task.ts';

/** Where to find the step that a message is for: its id is the step's, a dot, and a count. */
export function recordOfStep(messageId: string): Pick<RecordChange, 'key'> & { table: 'steps' } {
  return { table: 'steps', key: messageId.slice(0, messageId.lastIndexOf('.')) };
}

export function awaits(step: Step, messageId: string): boolean {
  return step.errand?.id === messageId;
}

export function errandTask({ id, tasks: [task] }: Step): { task: Task; behaviour: VimBehaviour<Task> } {
  const behaviour = task && behaviourOf(task);
  if (!task || !behaviour || 'review' in behaviour)
    throw new Error(`Step ${id} has no task for an executor.`);
  return { task, behaviour };
}

/** A step has one timer, under its own id. */
export function setAlarmClock(draft: Draft, id: string, at: number | undefined): void {
  if (draft.steps.get(id).wakeAt === at) return;
  draft.steps.patch(id, { wakeAt: at });
  draft.out.timers.push({ id, at });
}

/** Sends a step's present task to its executor, for the first time or again. */
export function dispatch(draft: Draft, step: Step, errand: Errand): void {
  const { task, behaviour } = errandTask(step);
  const { request, extensions } = draft.plan.get();
  const envelope = {
    format: FORMAT,
    id: errand.id,
    requestId: request.id,
    deployment: draft.ref,
    extensions,
  } as const;
  draft.out.steps.push({ ...envelope, ...behaviour.order(task, draft) });
  draft.steps.patch(step.id, { errand });
  setAlarmClock(draft, step.id, draft.now + draft.environment.limits.resend_seconds * 1000);
}
