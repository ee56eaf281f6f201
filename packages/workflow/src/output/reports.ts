import { isFinal, type RequestKind, type Status } from '@refit/messages';
import type { Problem } from '@refit/model';
import type { DecisionContext } from '../state/context.ts';
import { blankReport } from '../state/decision.ts';

/** Reports the running request's status, for its Result. */
export function reportProgress(ctx: DecisionContext): void {
  const { request, report, firstSeq } = ctx.plan.get();
  const to = isFinal(report.status) ? ctx.head.seq : undefined;
  const events = to !== undefined && to < firstSeq ? undefined : { from: firstSeq, to };
  ctx.out.progress.set(request.id, {
    requestId: request.id,
    report,
    events,
    automatic: request.user ? undefined : true,
  });
}

/** Reports on a request that has no plan. */
export function reportWithoutPlan(
  ctx: DecisionContext,
  requestId: string,
  status: Status,
  problems: Problem[] = [],
  kind?: RequestKind,
): void {
  ctx.out.progress.set(requestId, {
    requestId,
    report: { ...blankReport(status), accepted: status === 'succeeded', problems, kind },
  });
}

const MOST_WARNINGS = 100;

/** Adds to the running plan's Result something that went wrong and stopped nothing. */
export function addWarning(ctx: DecisionContext, message: string): void {
  const { report } = ctx.plan.get();
  if (report.warnings.length >= MOST_WARNINGS) return;
  ctx.plan.patch({ report: { ...report, warnings: [...report.warnings, ctx.problem([], message)] } });
}
