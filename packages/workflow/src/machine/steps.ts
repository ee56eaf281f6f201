import type { Draft } from '../state/draft.ts';
import type { Outline, Step } from '../state/plan.ts';
import { behaviourOf } from '../tasks/behaviours.ts';
import type { OwnBehaviour, Standing, Task } from '../tasks/task.ts';
import { rewatch } from '../watching.ts';
import { dispatch, setAlarmClock } from './dispatch.ts';

/** Enough to tell what went wrong, without a message for each of a thousand VMs. */
const REASONS_KEPT = 20;

/** Adds steps to the running phase. */
export function install(draft: Draft, outlines: readonly Outline[]): void {
  const { phase, open, made } = draft.run.get();
  const idOf = (at: number): string => `${draft.plan.get().request.seed}.${made + at}`;
  const next = outlines.map((): string[] => []);
  for (const [at, { after }] of outlines.entries()) for (const before of after) next[before]?.push(idOf(at));

  for (const [at, { after, ...outline }] of outlines.entries()) {
    const id = idOf(at);
    const links = { waitsFor: after.length, next: next[at] ?? [] };
    draft.steps.set(id, {
      ...outline,
      ...links,
      id,
      number: made + at,
      phase,
      status: 'waiting',
      begun: 0,
      undo: [],
    });
    if (after.length === 0) draft.ready.push(id);
  }
  draft.run.patch({ open: open + outlines.length, made: made + outlines.length });
}

export function runReadySteps(draft: Draft): void {
  // Steps that end at once add to the list as it is walked.
  for (const id of draft.ready) {
    const { halt, hurry, phase } = draft.run.get();
    const { always, tasks } = draft.steps.get(id);
    const held = phase === 'working' && halt !== undefined && (hurry || !always) && tasks.length > 0;
    if (held) end(draft, id, 'skipped');
    else beginTask(draft, draft.steps.patch(id, { status: 'running' }));
  }
  draft.ready.length = 0;
}

function beginTask(draft: Draft, { id, tasks: [task], begun, undo }: Step): void {
  if (!task) return end(draft, id, 'done');
  const behaviour = behaviourOf(task);
  if ('review' in behaviour) {
    const watched = behaviour.watches?.(task);
    if (watched !== undefined && draft.vms.find(watched)) draft.vms.patch(watched, { step: id });
    behaviour.begin?.(task, draft);
    return conclude(draft, id, behaviour.review(task, draft, undefined));
  }
  const undoing = behaviour.undo(task, draft);
  if (behaviour.begin?.(task, draft) === false) return conclude(draft, id, { is: 'done' });
  const errand = { id: `${id}.${begun}`, sentAt: draft.now, spentMs: 0 };
  dispatch(draft, draft.steps.patch(id, { begun: begun + 1, undo: [...undoing, ...undo] }), errand);
}

function waitingTask({
  status,
  errand,
  tasks: [task],
}: Step): { task: Task; behaviour: OwnBehaviour<Task> } | undefined {
  const behaviour = task && status === 'running' && !errand ? behaviourOf(task) : undefined;
  return task && behaviour && 'review' in behaviour ? { task, behaviour } : undefined;
}

/** Has a step that waits on a time or a verdict look again. */
export function review(draft: Draft, step: Step): void {
  const waiting = waitingTask(step);
  if (waiting) conclude(draft, step.id, waiting.behaviour.review(waiting.task, draft, step.wakeAt));
}

/** Acts on how a step's present task stands. */
export function conclude(draft: Draft, id: string, standing: Standing): void {
  if (standing.is === 'waiting') {
    const { hurry, phase } = draft.run.get();
    if (hurry && phase === 'working') cutShort(draft, draft.steps.get(id));
    else setAlarmClock(draft, id, standing.until);
    return;
  }
  setAlarmClock(draft, id, undefined);
  const [task, ...rest] = draft.steps.get(id).tasks;
  if (standing.is === 'done') {
    return beginTask(
      draft,
      draft.steps.patch(id, { errand: undefined, tasks: [...(standing.next ?? []), ...rest] }),
    );
  }
  const catcher = rest.findIndex(({ kind }) => kind === 'recover');
  if (catcher >= 0)
    return beginTask(draft, draft.steps.patch(id, { errand: undefined, tasks: rest.slice(catcher) }));

  draft.steps.patch(id, { errand: undefined, litter: task && 'makes' in behaviourOf(task) });
  end(draft, id, 'failed');
  const { phase, left } = draft.run.get();
  if (phase !== 'undoing') halt(draft, 'failed', standing.reason);
  else draft.run.patch({ left: adding(left, `${draft.steps.get(id).shown?.summary}: ${standing.reason}`) });
}

/** Starts no further step. Those that are with a VIM run to their end, so that nothing is left half done. */
export function halt(draft: Draft, why: 'failed' | 'cancelled', reason: string): void {
  const run = draft.run.get();
  const hurry = why === 'cancelled' || draft.plan.get().request.options.on_failure === 'rollback';
  draft.run.patch({ halt: run.halt ?? why, hurry: run.hurry || hurry, reasons: adding(run.reasons, reason) });
  if (hurry && !run.hurry) for (const step of draft.steps.all()) cutShort(draft, step);
}

function cutShort(draft: Draft, step: Step): void {
  const waiting = waitingTask(step);
  if (!waiting) return;
  // The monitor reports afresh, and the VM's rules take over from the plan.
  const vm = waiting.behaviour.watches?.(waiting.task);
  if (vm !== undefined) rewatch(draft, vm);
  setAlarmClock(draft, step.id, undefined);
  end(draft, step.id, 'skipped');
}

function end(draft: Draft, id: string, status: 'done' | 'failed' | 'skipped'): void {
  for (const next of draft.steps.patch(id, { status, tasks: [] }).next) {
    const { waitsFor } = draft.steps.patch(next, { waitsFor: draft.steps.get(next).waitsFor - 1 });
    if (waitsFor === 0) draft.ready.push(next);
  }
  draft.run.patch({ open: draft.run.get().open - 1 });
}

function adding(reasons: readonly string[], reason: string): readonly string[] {
  return reasons.length >= REASONS_KEPT || reasons.includes(reason) ? reasons : [...reasons, reason];
}
