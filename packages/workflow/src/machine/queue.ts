import { denial, type Outcome } from '@refit/messages';
import { removesDeployment } from '@refit/model';
import { sitesOf } from '../goals/common.ts';
import { uuidFrom } from '../ids.ts';
import type { Input, OwnIntent, Request } from '../input.ts';
import type { Draft } from '../state/draft.ts';
import { close } from './closing.ts';
import { noteUnfinished } from './phases.ts';
import { answer, clearStartBy, isLate, lateProblem, setStartBy } from './reports.ts';
import { halt } from './steps.ts';

export function ownRequest(draft: Draft, intent: OwnIntent): Request {
  const seed = uuidFrom(draft.head.id, draft.nextSerial(), draft.now);
  // Scaling that nobody asked for must not leave the service in error.
  return {
    id: `auto-${seed}`,
    seed,
    intent,
    options: intent.kind === 'scale' ? { on_failure: 'rollback' } : {},
    warnings: [],
  };
}

function enqueue(draft: Draft, request: Request): void {
  draft.queued.set(request.id, { request, at: draft.now });
  draft.patchHead({ queue: [...draft.head.queue, request.id] });
}

export function dequeue(draft: Draft, id: string): void {
  clearStartBy(draft, draft.queued.get(id).request);
  draft.queued.delete(id);
  draft.patchHead({ queue: draft.head.queue.filter((queued) => queued !== id) });
}

export function receive(draft: Draft, request: Request): void {
  const { queued_requests } = draft.environment.limits;
  if (preempts(draft, request)) {
    const stopped = clearTheWay(draft, request);
    // All that there was of the deployment was a deploy that had not begun.
    if (stopped && !draft.config.find()) return answer(draft, request.id, 'succeeded');
  } else if (draft.head.queue.length >= queued_requests) {
    const message = `${queued_requests} requests already wait for this deployment (limits.queued_requests). Send this one again later.`;
    return answer(draft, request.id, 'rejected', [draft.problem([], message, 'resource-denied')]);
  }
  enqueue(draft, request);
  setStartBy(draft, request);
}

function isUndeploy({ intent, options }: Request): boolean {
  return intent.kind === 'edit' && removesDeployment(intent.edit.edit) && !options.dry_run;
}

/** An undeploy cancels whatever the deployment was doing, but only one that is sure to be accepted. */
function preempts(draft: Draft, request: Request): boolean {
  const { user, options } = request;
  if (!isUndeploy(request) || !user || isLate(draft, request) || options.if_revision !== undefined)
    return false;
  return !denial(user, { to: 'operate', tenant: draft.ref.tenant, sites: sitesOf(draft) });
}

/** Gives true if there was anything to cancel. */
function clearTheWay(draft: Draft, undeploy: Request): boolean {
  const problem = draft.problem([], `Cancelled by the undeploy ${undeploy.id}.`);
  const yields = (request: Request): boolean => request.intent.kind !== 'sweep' && !isUndeploy(request);
  const waiting = draft.queued.all().filter(({ request }) => yields(request));
  for (const { request } of waiting) {
    dequeue(draft, request.id);
    answer(draft, request.id, 'cancelled', [problem]);
  }
  draft.alarms.clear();

  const running = draft.plan.find()?.request;
  if (!running || !yields(running)) return waiting.length > 0 && !running;
  // Nothing is undone or waited for: all that it has begun is on record, and the undeploy deletes that.
  noteUnfinished(draft, draft.run.get().phase);
  draft.plan.patch({ request: { ...running, options: { ...running.options, on_failure: 'stop' } } });
  close(draft, 'cancelled', [problem]);
  return true;
}

export function cancel(draft: Draft, { requestId, target, user }: Extract<Input, { kind: 'cancel' }>): void {
  const denied = denial(user, { to: 'operate', tenant: draft.ref.tenant, sites: sitesOf(draft) });
  if (denied) return answer(draft, requestId, 'rejected', [denied]);
  const reason = `Cancelled by ${user.name}.`;
  if (draft.queued.find(target)) {
    dequeue(draft, target);
    answer(draft, target, 'cancelled', [draft.problem([], reason)]);
  } else if (draft.plan.find()?.request.id === target && draft.run.get().phase !== 'undoing') {
    halt(draft, 'cancelled', reason);
  } else {
    return answer(draft, requestId, 'rejected', [
      draft.problem([], `Request ${target} has ended, or is being undone. There is nothing to cancel.`),
    ]);
  }
  answer(draft, requestId, 'succeeded');
}

/** Rejects a request that has not been accepted by its time. */
export function expire(draft: Draft, id: string): void {
  const checking = draft.run.find()?.phase === 'checking' ? draft.plan.get().request : undefined;
  const request = checking?.id === id ? checking : draft.queued.find(id)?.request;
  if (!request) return;
  if (!isLate(draft, request)) setStartBy(draft, request);
  else if (request === checking) close(draft, 'rejected', [lateProblem(draft)]);
  else {
    dequeue(draft, id);
    answer(draft, id, 'rejected', [lateProblem(draft)]);
  }
}

export function scheduleSweep(
  draft: Draft,
  { site, marks }: Extract<Outcome, { status: 'overtaken' }>,
): void {
  // With no record of the deployment at all, the store has lost its data, and nothing can be called a stray.
  if (marks.length > 0 && draft.head.id !== '')
    enqueue(draft, ownRequest(draft, { kind: 'sweep', site, marks }));
}
