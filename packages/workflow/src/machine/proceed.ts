import { healing } from '../goals/automatic.ts';
import type { Request } from '../input.ts';
import type { Draft } from '../state/draft.ts';
import { takeFailures, takeScaling } from './alarms.ts';
import { refreshState } from './closing.ts';
import { open } from './opening.ts';
import { endPhase } from './phases.ts';
import { dequeue, ownRequest } from './queue.ts';
import { install, runReadySteps } from './steps.ts';

/** Does all that can be done without waiting. A deployment runs one plan at a time. */
export function proceed(draft: Draft): void {
  for (;;) {
    if (!draft.plan.find()) {
      const request = nextRequest(draft);
      if (!request) return;
      open(draft, request);
    } else {
      runReadySteps(draft);
      if (!endPhase(draft) && !joinHealing(draft)) return;
    }
  }
}

/** Requests and alarms are served in the order in which they came. */
function nextRequest(draft: Draft): Request | undefined {
  const [first] = draft.head.queue;
  const queued = first === undefined ? undefined : draft.queued.get(first);
  if (draft.alarms.all().length > 0) {
    const upTo = queued?.at ?? Infinity;
    const triggers = takeFailures(draft, upTo);
    refreshState(draft);
    const intent = triggers.length > 0 ? ({ kind: 'heal', triggers } as const) : takeScaling(draft, upTo);
    if (intent) return ownRequest(draft, intent);
  }
  if (!queued) return undefined;
  dequeue(draft, queued.request.id);
  return asRetry(draft, queued.request);
}

/** A retry of the last setback stands for what remains of it. Any other is left for `propose` to reject. */
function asRetry(draft: Draft, request: Request): Request {
  const setback = draft.setback.find();
  if (request.intent.kind !== 'retry' || !setback?.ids.includes(request.intent.requestId)) return request;
  return {
    ...request,
    intent: setback.intent,
    options: { ...setback.options, ...request.options },
    retries: setback.ids,
  };
}

/** VMs that fail during a recovery join it rather than wait for it, unless a request is waiting too. */
function joinHealing(draft: Draft): boolean {
  const { phase, hurry } = draft.run.get();
  const joinable = draft.plan.get().request.intent.kind === 'heal' && phase === 'working' && !hurry;
  const triggers = joinable && draft.head.queue.length === 0 ? takeFailures(draft, Infinity) : [];
  if (triggers.length === 0) return false;
  draft.run.patch({ placed: false });
  install(
    draft,
    triggers.map((trigger) => ({ ...healing(draft, trigger), after: [] })),
  );
  return true;
}
