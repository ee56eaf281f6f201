import type { PlannedStep, Report } from '@refit/messages';
import { blankReport } from '../decision.ts';
import { emit } from '../events.ts';
import { propose } from '../goals/propose.ts';
import { uuidFrom } from '../ids.ts';
import type { Request } from '../input.ts';
import { buildKey } from '../planning/builds.ts';
import type { Proposal } from '../planning/proposal.ts';
import { extensionsOf } from '../settings.ts';
import type { Draft } from '../state/draft.ts';
import { rewatch } from '../watching.ts';
import { close } from './closing.ts';
import { isLate, lateProblem, setStartBy, tell } from './reports.ts';
import { install } from './steps.ts';

/** Takes up a request: plans it, and either has the VIMs checked or goes straight on. */
export function open(draft: Draft, request: Request): void {
  const proposal = propose(draft, request, false);
  const config = proposal.config?.value ?? draft.config.find();
  if (config && !draft.config.find()) draft.patchHead({ id: uuidFrom(request.seed), tenantId: undefined });
  draft.plan.set({
    request,
    firstSeq: draft.head.seq + 1,
    extensions: extensionsOf(config),
    report: reportOf(proposal),
    closing: request.options.dry_run ? undefined : proposal.closing,
  });
  draft.run.set({ phase: 'checking', open: 0, made: 0, reasons: [], left: [] });
  if (proposal.opening) {
    const { type, message, trigger } = proposal.opening;
    emit(draft, type, message, { vm: draft.vms.get(trigger.vm), trigger });
  }

  const checks = proposal.rejected ? [] : proposal.catalog.checks();
  if (checks.length === 0) return judge(draft, proposal);
  setStartBy(draft, request);
  install(
    draft,
    checks.map((check) => ({ tasks: [check], after: [] })),
  );
  tell(draft);
}

/** Plans the request again, now that the VIMs have answered. */
export function finishChecks(draft: Draft): void {
  const { request } = draft.plan.get();
  if (!draft.config.find())
    draft.patchHead({ tenantId: draft.findings.all().find(({ projectId }) => projectId)?.projectId });
  const proposal = propose(draft, request, true);
  draft.plan.patch({
    report: reportOf(proposal),
    closing: request.options.dry_run ? undefined : proposal.closing,
  });
  judge(draft, proposal);
}

function reportOf({ draft, warnings, changes, graph, drift }: Proposal): Report {
  const steps = graph.outlines.flatMap(({ shown }): PlannedStep | [] => shown ?? []);
  return { ...blankReport('running'), revision: draft.revision(), warnings, changes, steps, drift };
}

function judge(draft: Draft, proposal: Proposal): void {
  const { request, catalog } = proposal;
  const problems = [...proposal.problems, ...catalog.lacks.map(({ problem }) => problem)];
  // Nobody waits for the Result of Refit's own work, so its problems go out as a failure's event.
  if (request.user && (proposal.rejected || catalog.lacks.some(({ rejects }) => rejects)))
    close(draft, 'rejected', problems);
  else if (problems.length > 0) close(draft, 'failed', problems);
  else if (request.options.dry_run) close(draft, 'planned', []);
  else if (isLate(draft, request)) close(draft, 'rejected', [lateProblem(draft)]);
  else adopt(draft, proposal);
}

function adopt(draft: Draft, proposal: Proposal): void {
  const { config, builds, completed, rewatched, during, repairs, graph } = proposal;
  const { head } = draft;
  draft.plan.patch({
    report: { ...draft.plan.get().report, accepted: true },
    before: {
      config: config && { value: draft.config.find() },
      groups: [...builds.keys()].map((group) => [group, draft.groups.find(group) ?? null]),
      rewatched: [...rewatched],
      unfinished: head.unfinished,
    },
    // The configuration stays until all is gone, so that a failed undeploy forgets nothing.
    undeploys: config && !config.value,
    repairs,
  });
  if (config?.value) draft.config.set(config.value);
  for (const [group, build] of builds) {
    draft.builds.set(buildKey(build), build);
    draft.groups.set(group, buildKey(build));
  }
  draft.patchHead({
    state: during ?? head.state,
    unfinished: head.unfinished.filter((name) => !completed.has(name)),
  });
  if (rewatched.size > 0) for (const { name } of draft.vmsOf(rewatched)) rewatch(draft, name);

  draft.steps.clear();
  draft.run.patch({ phase: 'working' });
  install(draft, graph.outlines);
  tell(draft);
}
