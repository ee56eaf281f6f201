import type { Outcome } from '@refit/messages';
import { reportWithoutPlan } from '../output/reports.ts';
import type { DecisionContext } from '../state/context.ts';
import type { AutomaticIntent, Request } from '../state/input.ts';
import { uuidFrom } from '../util/ids.ts';
import { clearPlan, finishPlan } from './finish-plan.ts';
import { clearStartBy, isLate, lateProblem, setStartBy } from './start-by.ts';

// The requests that wait for a deployment's running plan to end.

export function automaticRequest(ctx: DecisionContext, intent: AutomaticIntent): Request {
  const seed = uuidFrom(ctx.head.id, ctx.nextSerial(), ctx.now);
  // Scaling that nobody asked for must not leave the service in error.
  const options = intent.kind === 'scale' ? ({ on_failure: 'rollback' } as const) : {};
  return { id: `auto-${seed}`, seed, intent, options, warnings: [] };
}

/** Alarms raised after `at` wait for it. */
export function enqueue(ctx: DecisionContext, request: Request, at: number = ctx.now): void {
  ctx.queued.set(request.id, { request, at });
  ctx.patchHead({ queue: [...ctx.head.queue, request.id] });
  setStartBy(ctx, request);
}

export function dequeue(ctx: DecisionContext, id: string): Request {
  const { request } = ctx.queued.get(id);
  clearStartBy(ctx, request);
  ctx.queued.delete(id);
  ctx.patchHead({ queue: ctx.head.queue.filter((queued) => queued !== id) });
  return request;
}

/** Returns the running request, which only reads, to the head of the queue. */
export function putBack(ctx: DecisionContext): void {
  const { request } = ctx.plan.get();
  const { queue } = ctx.head;
  clearPlan(ctx);
  // With a new seed its steps get new ids, so that a late answer to the old ones is ignored.
  enqueue(ctx, { ...request, seed: uuidFrom(request.seed) });
  ctx.patchHead({ queue: [request.id, ...queue] });
  reportWithoutPlan(ctx, request.id, 'queued');
}

/** Rejects a request that has not been accepted by its time. */
export function expire(ctx: DecisionContext, id: string): void {
  const checking = ctx.run.find()?.phase === 'checking' ? ctx.plan.get().request : undefined;
  const request = checking?.id === id ? checking : ctx.queued.find(id)?.request;
  if (!request) return;
  if (!isLate(ctx, request)) setStartBy(ctx, request);
  else if (request === checking) finishPlan(ctx, 'rejected', [lateProblem(ctx)]);
  else reportWithoutPlan(ctx, dequeue(ctx, id).id, 'rejected', [lateProblem(ctx)]);
}

export function scheduleSweep(
  ctx: DecisionContext,
  { site, marks }: Extract<Outcome, { status: 'overtaken' }>,
): void {
  // With no record of the deployment at all, the store has lost its data, and nothing can be called a stray.
  if (marks.length > 0 && ctx.head.id !== '')
    enqueue(ctx, automaticRequest(ctx, { kind: 'sweep', site, marks }));
}
