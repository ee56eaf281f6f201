import type { Problem } from '@refit/model';
import type { DecisionContext } from '../state/context.ts';
import { countByGroup, countVms, type Failure, isDead, judgeHealth, type VmCounts } from '../state/health.ts';
import type { Plan } from '../state/plan.ts';
import { recordsOf, type State } from '../state/state.ts';
import { same } from '../util/same.ts';

const MOST_REASON_CHARACTERS = 2000;
const MOST_FINISHED = 100;

/** Brings the health records up to date at the end of a decision. `before` is the state that it started from. */
export function updateHealth(ctx: DecisionContext, before: State): void {
  noteVmTroubles(ctx, before);
  const config = ctx.config.find();
  if (!config) return ctx.health.set(undefined);
  const old = ctx.health.find();
  // Stored format 1 has neither this record nor the groups' sizes.
  if (!old) for (const [group, size] of countByGroup(ctx.vms.values())) ctx.sizes.set(group, size);
  const judged = judgeHealth(
    { head: ctx.head, config, plan: ctx.plan.find(), sizeOfGroup: (name) => ctx.sizes.find(name) },
    old ? recount(ctx, before, old) : countVms(ctx.vms.values()),
  );
  const unhealthy = judged.health === 'degraded' || judged.health === 'error';
  const record = unhealthy ? { ...judged, unhealthySince: old?.unhealthySince ?? ctx.now } : judged;
  if (!same(old, record)) ctx.health.set(record);
}

function recount({ vms }: DecisionContext, before: State, { alive, dead }: VmCounts): VmCounts {
  const were = countVms([...vms.changes.keys()].map((name) => recordsOf(before, 'vms').get(name)));
  const are = countVms(vms.changes.values());
  return { alive: alive - were.alive + are.alive, dead: dead - were.dead + are.dead };
}

function noteVmTroubles(ctx: DecisionContext, before: State): void {
  for (const [name, vm] of ctx.vms.changes) {
    const was = recordsOf(before, 'vms').get(name)?.status;
    if (!vm || vm.status === 'alive' || vm.status === 'starting') ctx.troubles.delete(name);
    else if (vm.status === 'stopped' ? was !== 'stopped' : isDead(vm) && !ctx.troubles.find(name))
      ctx.troubles.set(name, { at: ctx.now });
  }
  for (const { vm = '', requestId, escEvent } of ctx.out.events) {
    const bad = escEvent.status === 'FAILURE' || escEvent.event.type === 'VM_MANUAL_RECOVERY_NEEDED';
    const status = bad ? ctx.vms.find(vm)?.status : undefined;
    if (!status || status === 'alive') continue;
    ctx.troubles.set(vm, {
      at: ctx.troubles.find(vm)?.at ?? ctx.now,
      requestId: escEvent.status === 'FAILURE' ? requestId : undefined,
      reason: escEvent.status_message.slice(0, MOST_REASON_CHARACTERS),
    });
  }
}

/** At the end of a plan: keeps why it failed, for as long as that explains something. */
export function noteEnding(
  ctx: DecisionContext,
  { request, report, before, scope = [] }: Plan,
  ending: { status: string; problems: readonly Problem[]; rolledBack: boolean },
): void {
  const { status, problems, rolledBack } = ending;
  const old = ctx.failures.find();
  const { unfinished } = ctx.head;
  let { list = [], finished } = old ?? {};
  const retried = list.findLast(({ requestId }) => request.retries?.includes(requestId))?.revision;
  if (status === 'succeeded' && retried !== undefined)
    finished = [...(finished ?? []), [retried, request.id] as const].slice(-MOST_FINISHED);
  if (status === 'failed' || status === 'cancelled') {
    const explained = new Set(list.flatMap(({ parts }) => parts));
    const tried = new Set(before && !rolledBack ? scope : []);
    const parts = before ? unfinished.filter((part) => tried.has(part) || !explained.has(part)) : [];
    const reason = problems.map(({ message }) => message).join(' ');
    list = [
      ...list.map((failure) => keepParts(failure, (part) => !parts.includes(part))),
      {
        requestId: request.id,
        status,
        at: ctx.now,
        reason: reason.slice(0, MOST_REASON_CHARACTERS),
        rolledBack,
        revision: ctx.out.revisions.find(({ requestId }) => requestId === request.id)?.revision ?? retried,
        parts,
      },
    ];
  }
  const retryable = ctx.lastFailure.find()?.ids.at(-1);
  list = list
    .map((failure) => keepParts(failure, (part) => unfinished.includes(part)))
    .filter(({ requestId, parts }) => parts.length > 0 || requestId === retryable);

  const good = ctx.lastGoodConfig.find();
  const goodRevision = good && (good === before?.config?.value ? report.revision : old?.goodRevision);
  const record = list.length > 0 || goodRevision || finished ? { list, goodRevision, finished } : undefined;
  if (!same(old, record)) ctx.failures.set(record);
}

function keepParts(failure: Failure, keeps: (part: string) => boolean): Failure {
  return { ...failure, parts: failure.parts.filter(keeps) };
}
