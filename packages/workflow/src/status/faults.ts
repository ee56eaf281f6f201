import type { Fault, KpiView, RepeatingStep, VmView } from '@refit/messages';
import { timeText } from '@refit/messages';
import type { DecisionContext } from '../state/context.ts';
import { isDead } from '../state/health.ts';
import { isReadOnly } from '../state/input.ts';
import type { Step } from '../state/plan.ts';
import type { Vm } from '../state/records.ts';

const MOST_REPEATING = 20;

/** Work that requests left undone, hooks that have failed, and then each VM that should be alive and is not. */
export function faultsOf(ctx: DecisionContext, views: readonly VmView[]): Fault[] {
  const failures = (ctx.failures.find()?.list ?? []).filter(({ parts }) => parts.length > 0);
  const requests = failures.map(({ requestId, status, at, reason }) => ({
    message: `A request ${status === 'failed' ? 'failed' : 'was cancelled'} and left work undone. ${reason}`,
    since: timeText(at),
    requestId,
  }));
  // Stored format 1 kept no reasons.
  const unexplained =
    failures.length === 0 && ctx.head.unfinished.length > 0 && !ctx.plan.find()
      ? [{ message: 'A request left work undone.', requestId: ctx.lastFailure.find()?.ids.at(-1) }]
      : [];
  const hooks = ctx.owed
    .all()
    .flatMap(({ vm, failure }) => (failure ? { message: failure, vm: vm || undefined } : []));
  return [...requests, ...unexplained, ...hooks, ...views.flatMap((view) => vmFault(ctx, view) ?? [])];
}

function vmFault(ctx: DecisionContext, { name, kpis }: VmView): Fault | undefined {
  const vm = ctx.vms.get(name);
  const what = whatIsWrong(ctx, vm);
  if (!what) return undefined;
  const { at = vm.downSince, requestId, reason } = ctx.troubles.find(name) ?? {};
  const sentences = [`VM ${name} ${what}.`, ...kpis.flatMap(failingKpi), ...(reason ? [reason] : [])];
  return {
    message: sentences.join(' '),
    since: at === undefined ? undefined : timeText(at),
    vm: name,
    requestId,
  };
}

function whatIsWrong(ctx: DecisionContext, vm: Vm): string | undefined {
  if (vm.status === 'down') return 'is down';
  if (vm.status === 'failed') return 'is in error';
  const running = ctx.plan.find()?.request;
  if (running && !isReadOnly(running)) return isDead(vm) ? 'went down, and is being brought back' : undefined;
  if (vm.status === 'absent') return 'is not on the VIM';
  if (vm.status === 'booting') return 'has not come alive yet';
  return vm.status === 'stopped' && ctx.head.state !== 'SERVICE_STOPPED_STATE' ? 'is stopped' : undefined;
}

function failingKpi({ name, liveness, holds, value, condition, threshold }: KpiView): string[] {
  if (!liveness || holds !== false) return [];
  const reads = value === undefined ? 'has no value' : `reads ${value}`;
  return [`Its KPI ${name} ${reads}, and must be ${condition} ${threshold}.`];
}

export function repeatingSteps(ctx: DecisionContext): RepeatingStep[] {
  return ctx.steps
    .all()
    .flatMap((step) => repeatOf(ctx, step) ?? [])
    .slice(0, MOST_REPEATING);
}

function repeatOf(ctx: DecisionContext, { status, inFlight, shown, phase }: Step): RepeatingStep | undefined {
  if (status !== 'running' || !inFlight) return undefined;
  const { faults, reason, sentAt, spentMs } = inFlight;
  const about = {
    summary: shown?.summary ?? (phase === 'checking' ? 'Check the plan with the VIM' : 'Work on the VIM'),
    vm: shown?.vm,
  };
  const since = timeText(sentAt - spentMs + (faults?.since ?? 0));
  if (faults) return { ...about, tries: faults.count, last_error: reason ?? '', since };
  // An executor that is working on a step says so long before the step is sent again.
  const unanswered = Math.floor(spentMs / (ctx.environment.limits.resend_seconds * 1000));
  if (reason !== undefined || unanswered === 0) return undefined;
  const last_error = 'No executor has answered. Check with "refit doctor" that one runs for this VIM.';
  return { ...about, tries: unanswered, last_error, since };
}
