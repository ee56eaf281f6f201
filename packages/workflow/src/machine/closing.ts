import { FORMAT, type ServiceState, type Status } from '@refit/messages';
import type { Problem } from '@refit/model';
import { describeVm, emit, eventTime } from '../events.ts';
import { onlyLooks } from '../goals/common.ts';
import { groupsOf } from '../settings.ts';
import type { Draft } from '../state/draft.ts';
import type { Closing, Plan } from '../state/plan.ts';
import { calm } from './alarms.ts';
import { clearStartBy, tell } from './reports.ts';

type Ending = Exclude<Status, 'queued' | 'running'>;

export function rollsBack(draft: Draft): boolean {
  return draft.plan.get().request.options.on_failure === 'rollback';
}

/** Ends the running plan: settles the records, sends its last event, and reports. */
export function close(draft: Draft, status: Ending, problems: Problem[]): void {
  const plan = draft.plan.get();
  const { request, before, report } = plan;
  const { phase, left } = draft.run.get();
  const rolledBack = phase === 'undoing' && rollsBack(draft);
  const deployed = before?.config !== undefined && before.config.value === undefined;

  const gone = plan.undeploys ? status === 'succeeded' : deployed && rolledBack && left.length === 0;
  if (gone) draft.config.set(undefined);
  if (before) tidy(draft, plan);
  const changed = plan.undeploys ? gone : before?.config !== undefined && !gone && (deployed || !rolledBack);
  if (changed && status !== 'rejected' && status !== 'planned') revise(draft, plan, status);
  if (request.intent.kind === 'scale') calm(draft, request.intent.group);
  noteSetback(draft, plan, status, before !== undefined && !rolledBack);

  const outcome = rolledBack && left.length === 0 ? ['It was rolled back.'] : [];
  if (plan.closing && status !== 'rejected')
    announce(draft, plan.closing, status, [...problems.map(({ message }) => message), ...outcome]);
  const revision = draft.revision();
  const nothing = status === 'rejected' ? { changes: [], steps: [] } : {};
  draft.plan.patch({ report: { ...report, ...nothing, status, problems, revision } });
  tell(draft);

  for (const { id, wakeAt } of draft.steps.all()) if (wakeAt !== undefined) draft.out.timers.push({ id });
  clearStartBy(draft, request);
  draft.steps.clear();
  draft.findings.clear();
  draft.ready.length = 0;
  draft.plan.set(undefined);
  draft.run.set(undefined);
}

/** Drops the records that nothing refers to any more, and works out the service's state. */
function tidy(draft: Draft, { before }: Plan): void {
  if (draft.run.get().made > 0 || before?.groups.length !== 0 || !draft.config.find()) {
    const groups = new Set(groupsOf(draft.config.find()).map(({ name }) => name));
    for (const name of draft.groups.keys()) if (!groups.has(name)) draft.groups.delete(name);
    const used = new Set([...draft.groups.all(), ...draft.vms.all().map(({ build }) => build)]);
    for (const key of draft.builds.keys()) if (!used.has(key)) draft.builds.delete(key);
  }
  refreshState(draft);
}

export function refreshState(draft: Draft): void {
  const state = serviceState(draft);
  if (state !== draft.head.state) draft.patchHead({ state, unfinished: state ? draft.head.unfinished : [] });
}

function serviceState(draft: Draft): ServiceState | undefined {
  if (!draft.config.find()) return undefined;
  const { state, unfinished } = draft.head;
  const vms = draft.vms.all();
  if (unfinished.length > 0 || vms.some((vm) => vm.state === 'VM_ERROR_STATE')) return 'SERVICE_ERROR_STATE';
  const stopping = state === 'SERVICE_STOPPING_STATE' || state === 'SERVICE_STOPPED_STATE';
  const allOff = vms.every((vm) => vm.state === 'VM_SHUTOFF_STATE');
  // A start that was rolled back leaves the service stopped too.
  return allOff && (stopping || (state === 'SERVICE_STARTING_STATE' && vms.length > 0))
    ? 'SERVICE_STOPPED_STATE'
    : 'SERVICE_ACTIVE_STATE';
}

function revise(draft: Draft, { request, report }: Plan, status: 'succeeded' | 'failed' | 'cancelled'): void {
  draft.patchHead({ revision: draft.head.revision + 1 });
  draft.out.revisions.push({
    format: FORMAT,
    revision: draft.head.revision,
    requestId: request.id,
    user: request.user?.name ?? '',
    time: eventTime(draft.now),
    status,
    changes: report.changes,
    config: draft.config.find(),
  });
}

function noteSetback(draft: Draft, plan: Plan, status: Ending, tookEffect: boolean): void {
  const { request, before, repairs, undeploys } = plan;
  if (!request.user || onlyLooks(request) || status === 'rejected') return;
  const inError = draft.head.state === 'SERVICE_ERROR_STATE';
  if (status === 'succeeded') {
    if (repairs || request.retries || (before?.config && !inError)) draft.setback.set(undefined);
    return;
  }
  const resumes = tookEffect && !undeploys && (inError || request.intent.kind === 'edit');
  draft.setback.set({
    ids: [...(request.retries ?? []).slice(-20), request.id],
    intent: resumes ? { kind: 'resume', deploying: plan.closing?.type === 'SERVICE_ALIVE' } : request.intent,
    options: { ...request.options, if_revision: undefined, start_by: undefined },
  });
}

function announce(draft: Draft, closing: Closing, status: Ending, reasons: readonly string[]): void {
  const failed = status !== 'succeeded';
  const still = draft.head.state === 'SERVICE_ERROR_STATE' ? ', but the service is still in error state' : '';
  const target = closing.target === undefined ? undefined : draft.vms.find(closing.target);
  const empty = closing.emptyVms ? {} : undefined;
  emit(draft, closing.type, failed ? [closing.failure, ...reasons].join(' ') : closing.success + still, {
    failed,
    vm: closing.source,
    vm_source: empty,
    vm_target: target ? describeVm(target) : empty,
  });
}
