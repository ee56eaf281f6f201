import { applyEdit, diff } from '@refit/model';
import { classify, effectOf } from '../config/update-kinds.ts';
import { propose } from '../intents/propose.ts';
import { reportWithoutPlan } from '../output/reports.ts';
import type { DecisionContext } from '../state/context.ts';
import { isReadOnly, isUndeploy, type Request } from '../state/input.ts';
import { denialOf } from '../validation/access.ts';
import { finishPlan } from './finish-plan.ts';
import { noteUnfinished } from './phases.ts';
import { dequeue, enqueue } from './queue.ts';
import { isLate } from './start-by.ts';
import { halt, isOpen, skipStep } from './steps.ts';

// A new request waits its turn, with two exceptions. An undeploy cancels all other work, and a request that means
// "leave these VMs alone" interrupts automatic work on them.

export function receive(ctx: DecisionContext, request: Request): void {
  const { queued_requests } = ctx.environment.limits;
  if (preempts(ctx, request)) {
    const stopped = cancelOthers(ctx, request);
    // All that there was of the deployment was a deploy that had not begun.
    if (stopped && !ctx.config.find()) reportWithoutPlan(ctx, request.id, 'succeeded');
    else enqueue(ctx, request);
  } else if (ctx.head.queue.length >= queued_requests) {
    const message = `${queued_requests} requests already wait for this deployment (limits.queued_requests). Send this one again later.`;
    reportWithoutPlan(ctx, request.id, 'rejected', [ctx.problem([], message, 'resource-denied')]);
  } else enqueueOrInterrupt(ctx, request);
}

/** Only an undeploy that is sure to be accepted cancels anything. */
function preempts(ctx: DecisionContext, request: Request): boolean {
  const { dry_run, if_revision, if_plan } = request.options;
  const conditional = dry_run || if_revision !== undefined || if_plan !== undefined || isLate(ctx, request);
  return isUndeploy(request) && !conditional && !denialOf(ctx, request);
}

/** Gives true if there was anything to cancel. */
function cancelOthers(ctx: DecisionContext, undeploy: Request): boolean {
  const problem = ctx.problem([], `Cancelled by the undeploy ${undeploy.id}.`);
  // Other undeploys and sweeps work towards the same end, but on a VIM that is gone they would only hold this one up.
  const helps = (request: Request): boolean =>
    request.intent.kind === 'sweep' || (isUndeploy(request) && !isReadOnly(request));
  const yields = (request: Request): boolean =>
    !helps(request) || (undeploy.options.forget === true && !request.options.forget);
  const waiting = ctx.queued.all().filter(({ request }) => yields(request));
  for (const { request } of waiting) {
    dequeue(ctx, request.id);
    if (request.user) reportWithoutPlan(ctx, request.id, 'cancelled', [problem]);
  }
  ctx.alarms.clear();

  const running = ctx.plan.find()?.request;
  if (!running || !yields(running)) return waiting.length > 0 && !running;
  // Nothing is undone or waited for: all that it has begun is on record, and the undeploy deletes that.
  for (const step of ctx.steps.all().filter(isOpen)) skipStep(ctx, step, step.status === 'running');
  ctx.run.patch({ halt: 'cancelled' });
  noteUnfinished(ctx, ctx.run.get().phase);
  ctx.plan.patch({ request: { ...running, options: { ...running.options, on_failure: 'stop' } } });
  finishPlan(ctx, 'cancelled', [problem]);
  return true;
}

function enqueueOrInterrupt(ctx: DecisionContext, request: Request): void {
  const running = ctx.plan.find()?.request;
  const busy = running !== undefined || !ctx.alarms.isEmpty();
  const concerns = busy && !isReadOnly(request) ? concernOf(ctx, request, running) : undefined;
  if (!concerns) return enqueue(ctx, request);
  // A request that is going to be rejected must not cost a VM its recovery.
  if (propose(ctx, request, false).rejected) return enqueue(ctx, request);

  const automatic = running?.intent.kind === 'heal' || running?.intent.kind === 'scale';
  const interrupts = automatic && ctx.run.get().phase !== 'undoing' && worksOn(ctx, running, concerns);
  if (interrupts) halt(ctx, 'cancelled', `Interrupted by the request ${request.id}.`);
  enqueue(ctx, interrupts ? { ...request, interruptedAutomatic: true } : request, 0);
}

type Concern = (target: { vm?: string; group?: string }) => boolean;

/** Which VMs and groups a request wants automatic work to leave alone, if any. */
function concernOf(
  ctx: DecisionContext,
  { intent }: Request,
  running: Request | undefined,
): Concern | undefined {
  if (intent.kind === 'action' && (intent.action === 'STOP' || intent.action === 'DISABLE_MONITOR'))
    return ({ vm }) => intent.vm === undefined || intent.vm === vm;
  const before = ctx.config.find();
  // An edit that waits behind another cannot be judged yet, and need not be unless alarms are waiting too.
  if (intent.kind !== 'edit' || !before || (running?.user && ctx.alarms.isEmpty())) return undefined;
  const corrections = diff(before, applyEdit(before, intent.edit).config)
    .map(classify)
    .filter(
      (change) =>
        ['monitoring', 'recovery'].includes(effectOf(change)) ||
        (change.update === 'scale' && running?.intent.kind === 'scale'),
    );
  const groups = new Set(corrections.map(({ group }) => group));
  return groups.size > 0 ? ({ group }) => groups.has(group) : undefined;
}

function worksOn(ctx: DecisionContext, { intent }: Request, concerns: Concern): boolean {
  if (intent.kind === 'scale' && concerns({ group: intent.group })) return true;
  return ctx.steps
    .all()
    .some(
      (step) => isOpen(step) && step.shown && concerns({ vm: step.shown.vm, group: step.shown.vm_group }),
    );
}
