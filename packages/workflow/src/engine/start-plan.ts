import type { Report } from '@refit/messages';
import { extensionsOf, groupNamed } from '../config/accessors.ts';
import { STAGES } from '../config/hooks.ts';
import { propose } from '../intents/propose.ts';
import { emit } from '../output/events.ts';
import { reportProgress } from '../output/reports.ts';
import { kindOf, triggersOf } from '../output/request-kinds.ts';
import { applyMonitoring } from '../output/vm-changes.ts';
import { planId } from '../planning/plan-id.ts';
import type { Proposal } from '../planning/proposal.ts';
import type { DecisionContext } from '../state/context.ts';
import { blankReport } from '../state/decision.ts';
import { DEPLOYMENT, owe } from '../state/hooks.ts';
import type { Request } from '../state/input.ts';
import type { Plan } from '../state/plan.ts';
import { forgetTries } from '../state/tries.ts';
import { noteVersions } from '../tasks/software.ts';
import { uuidFrom } from '../util/ids.ts';
import { checkPlanId } from '../validation/options.ts';
import { finishPlan } from './finish-plan.ts';
import { isLate, lateProblem, setStartBy } from './start-by.ts';
import { addSteps } from './steps.ts';

/** Takes up a request: plans it, and either has the VIMs checked or goes straight on. */
export function startPlan(ctx: DecisionContext, request: Request): void {
  const proposal = propose(ctx, request, false);
  const config = proposal.config?.value ?? ctx.config.find();
  if (config && !ctx.config.find()) ctx.patchHead({ id: uuidFrom(request.seed), tenantId: undefined });
  ctx.plan.set({
    request,
    firstSeq: ctx.head.seq + 1,
    extensions: extensionsOf(config),
    ...shownOf(proposal),
  });
  ctx.run.set({ phase: 'checking', open: 0, made: 0, inFlight: 0, lanes: [], reasons: [], notUndone: [] });
  if (proposal.firstEvent) {
    const { type, message, trigger } = proposal.firstEvent;
    emit(ctx, type, message, { vm: ctx.vms.get(trigger.vm), trigger });
  }

  const checks = proposal.rejected ? [] : proposal.lookups.checks();
  if (checks.length === 0) return acceptOrReject(ctx, proposal);
  setStartBy(ctx, request);
  addSteps(
    ctx,
    checks.map((check) => ({ tasks: [check] })),
  );
  reportProgress(ctx);
}

/** Plans the request again, now that the VIMs have answered. */
export function finishChecks(ctx: DecisionContext): void {
  if (!ctx.config.find())
    ctx.patchHead({ tenantId: ctx.lookups.all().find(({ projectId }) => projectId)?.projectId });
  const proposal = propose(ctx, ctx.plan.get().request, true);
  ctx.plan.patch(shownOf(proposal));
  acceptOrReject(ctx, proposal);
}

function shownOf({
  ctx,
  request,
  warnings,
  changes,
  graph,
  availability,
  drift,
  finalEvent,
}: Proposal): Pick<Plan, 'report' | 'finalEvent'> {
  const steps = graph.specs.flatMap(({ shown }) => shown ?? []);
  const report: Report = {
    ...blankReport('running'),
    revision: ctx.revision(),
    warnings,
    changes,
    steps,
    availability,
    drift,
    kind: kindOf(ctx, request),
    // Readings may have changed by the second planning.
    triggers: ctx.plan.find()?.report.triggers ?? triggersOf(ctx, request),
  };
  return { report, finalEvent: request.options.dry_run ? undefined : finalEvent };
}

function acceptOrReject(ctx: DecisionContext, proposal: Proposal): void {
  const { request, lookups } = proposal;
  const { dry_run, if_plan } = request.options;
  if ((dry_run || if_plan !== undefined) && !proposal.rejected && lookups.lacks.length === 0) {
    const id = planId(proposal);
    ctx.plan.patch({ report: { ...ctx.plan.get().report, plan_id: id } });
    checkPlanId(proposal, id);
  }
  const problems = [...proposal.problems, ...lookups.lacks.map(({ problem }) => problem)];
  // No user waits for the Result of automatic work, so its problems go out as a failure's event.
  if (request.user && (proposal.rejected || lookups.lacks.some(({ rejects }) => rejects)))
    finishPlan(ctx, 'rejected', problems);
  else if (problems.length > 0) finishPlan(ctx, 'failed', problems);
  else if (dry_run) finishPlan(ctx, 'planned', []);
  else if (isLate(ctx, request)) finishPlan(ctx, 'rejected', [lateProblem(ctx)]);
  else accept(ctx, proposal);
}

/** Stores what the proposal changes, keeps what a rollback would restore, and starts its steps. */
function accept(ctx: DecisionContext, proposal: Proposal): void {
  const { request, config, templates, completed, edited, rewatched, during, repairs, graph } = proposal;
  const { state, unfinished, cancelled, revision, firstRevision } = ctx.head;
  const oldConfig = ctx.config.find();
  const { report } = ctx.plan.get();
  ctx.plan.patch({
    report: { ...report, accepted: true },
    before: {
      config: config && { value: oldConfig },
      groups: [...templates.keys()].map((group) => [group, ctx.groups.find(group) ?? null]),
      rewatched: [...rewatched],
      unfinished,
      cancelled,
    },
    scope: [...completed],
    deploys: !oldConfig || (request.intent.kind === 'resume' && request.intent.deploying),
    // The configuration stays until all is gone, so that a failed undeploy forgets nothing.
    undeploys: config && !config.value,
    repairs,
  });
  ctx.patchHead({
    state: during ?? state,
    defaultVim: ctx.defaultVim(),
    firstRevision: oldConfig ? firstRevision : revision + 1,
    unfinished: unfinished.filter((name) => !completed.has(name)),
    cancelled: cancelled?.filter((name) => !completed.has(name)),
  });
  if (config?.value) {
    ctx.config.set(config.value);
    noteVersions(ctx, oldConfig, config.value);
    if (!oldConfig) for (const stage of [STAGES.preDeploy, STAGES.deployed]) owe(ctx, DEPLOYMENT, stage);
  }
  for (const [group, { key, template }] of templates) {
    // One that is already stored may have shown whether it boots.
    if (!ctx.templates.find(key)) ctx.templates.set(key, template);
    ctx.groups.set(group, key);
  }
  if (rewatched.size > 0)
    for (const vm of ctx.vmsOf(rewatched)) applyMonitoring(ctx, vm, groupNamed(oldConfig, vm.group));
  if (request.user)
    forgetTries(ctx, new Set([...edited, ...report.steps.flatMap(({ vm_group }) => vm_group ?? [])]));

  ctx.steps.clear();
  ctx.lookups.clear();
  ctx.run.patch({ phase: 'working' });
  addSteps(ctx, graph.specs);
  reportProgress(ctx);
}
