import { budgetOf, countsForBudget } from '../state/budget.ts';
import type { DecisionContext } from '../state/context.ts';
import { isServing } from '../state/liveness.ts';
import type { Step } from '../state/plan.ts';
import type { Vm } from '../state/records.ts';
import { DONE } from '../tasks/handler.ts';
import { UNDO_HAS_FAILED } from '../tasks/outage.ts';
import { gather } from '../util/gather.ts';
import { admit, type Claim, isUnderWay, isWaiting, refuse, takesLiveVm } from './claims.ts';
import { addSteps, applyResult } from './steps.ts';
import { mayBeHealthy } from './suspicion.ts';

// Planned disruptions go in batches. Each batch is chosen when the one before it has ended, from a fresh look at the
// VMs, so a VM that dies during a rollout is noticed. All groups' batches go in step, and a failure in one stops all.

/** VMs of each group that are probed before a batch. For the rest of a larger group, their regular polls must do. */
const MOST_PROBED = 16;

/** Starts the next batch, if the last has ended. `steps` are all those of this phase. */
export function admitBatch(ctx: DecisionContext, steps: readonly Step[], claims: readonly Claim[]): void {
  const waiting = claims.filter(isWaiting);
  const verifying = steps.filter(
    ({ status, tasks }) => status === 'running' && tasks[0]?.kind === 'verify_batches',
  );
  if (
    waiting.length + verifying.length === 0 ||
    claims.some(isUnderWay) ||
    steps.some(({ probes }) => probes)
  )
    return;

  const level = Math.min(...new Set(waiting.map((claim) => claim.level)));
  const candidates = waiting.filter((claim) => claim.level === level);
  const changed = claims.filter(({ step, endedServing }) => step.status === 'done' && endedServing);
  const members = membersByGroup(ctx, steps, [...candidates, ...changed]);
  if (!ctx.run.get().probed && startProbes(ctx, members, changed)) return;
  ctx.run.patch({ probed: false });

  const lost = changed.find(({ vm }) => !isServing(ctx, ctx.vms.get(vm)));
  const stop =
    lost && `VM [${lost.vm}] was alive after its change, and no longer answers. No further VM was touched.`;
  if (waiting.length > 0)
    return chooseBatch(ctx, candidates, members, stop ?? unprovable(ctx, claims, candidates, members));
  for (const { id } of verifying) {
    ctx.steps.patch(id, { completes: lost?.group });
    applyResult(ctx, id, stop ? { is: 'failed', reason: stop } : DONE);
  }
}

type Members = ReadonlyMap<string, readonly Vm[]>;

/** When a whole group is silent the monitor may be at fault, and would then not notice a change that cuts its VMs off. */
function unprovable(
  ctx: DecisionContext,
  claims: readonly Claim[],
  candidates: readonly Claim[],
  members: Members,
): string | undefined {
  if (ctx.run.get().phase !== 'working') return undefined;
  const mayServe = ({ vm }: Claim): boolean => {
    const record = ctx.vms.find(vm);
    return record?.status === 'down' && mayBeHealthy(record);
  };
  const silent = new Set(
    [...new Set(candidates.filter(mayServe).map(({ group }) => group))].filter(
      (group) => !members.get(group)?.some((vm) => isServing(ctx, vm)),
    ),
  );
  const tried = claims.find(
    ({ group, step, stage }) => silent.has(group) && step.status === 'done' && stage === 'begun',
  );
  return (
    tried &&
    `No VM of the group "${tried.group}" answers, not even VM [${tried.vm}] after its change. No further VM was touched. Check the KPI and the monitor's network, then retry.`
  );
}

/** The VMs that count for each group's budget. A dead one that this plan is going to delete is not missed. */
function membersByGroup(ctx: DecisionContext, steps: readonly Step[], claims: readonly Claim[]): Members {
  const leaving = new Set(
    steps.flatMap(({ tasks }) =>
      tasks.flatMap((task) => (task.kind === 'delete_vm' && !task.keepPorts ? task.vm : [])),
    ),
  );
  const vms = ctx.vmsOf(new Set(claims.map(({ group }) => group)));
  const counted = vms.filter((vm) => countsForBudget(vm) && (isServing(ctx, vm) || !leaving.has(vm.name)));
  return gather(counted.map((vm) => [vm.group, vm]));
}

/** Gives false if no VM needs probing. The VMs changed last are the likeliest to have failed, so they come first. */
function startProbes(ctx: DecisionContext, members: Members, changed: readonly Claim[]): boolean {
  const changedAt = new Map(changed.map(({ vm, step }) => [vm, step.endedAt ?? 0]));
  const targets = [...members.values()].flatMap((vms) =>
    vms
      .filter((vm) => vms.length > 1 || changedAt.has(vm.name))
      // A VM whose monitoring is off may have come back unseen.
      .filter((vm) => vm.status === 'alive' || (vm.status === 'down' && vm.muted))
      .sort((a, b) => (changedAt.get(b.name) ?? 0) - (changedAt.get(a.name) ?? 0))
      .slice(0, MOST_PROBED),
  );
  if (targets.length === 0) return false;
  ctx.run.patch({ probed: true });
  addSteps(
    ctx,
    targets.map(({ name }) => ({ tasks: [{ kind: 'probe', vm: name, within: 'poll' }], probes: true })),
  );
  return true;
}

/** `stop` says why no live VM may be taken any more. */
function chooseBatch(
  ctx: DecisionContext,
  candidates: readonly Claim[],
  members: Members,
  stop: string | undefined,
): void {
  const { phase, notUndone } = ctx.run.get();
  const { rollout } = ctx.plan.get().request.options;
  const byGroup = (claims: readonly Claim[]): Map<string, Claim[]> =>
    gather(claims.map((claim) => [claim.group, claim]));
  const budget = (group: string): number => budgetOf(members.get(group)?.length ?? 0, rollout);

  // VMs that are down go first, by themselves: they cost no service, and they show whether the change works. They keep
  // to the budget too, since it may be the monitor that is wrong about them.
  const down = candidates.filter((claim) => !takesLiveVm(ctx, claim));
  if (down.length > 0 && (!stop || phase === 'undoing')) {
    for (const [group, claims] of byGroup(down))
      for (const claim of claims.slice(0, budget(group))) admit(ctx, claim);
    return;
  }

  const reason = stop ?? (notUndone.length > 0 ? UNDO_HAS_FAILED : undefined);
  const groups = [...byGroup(candidates)].map(([group, claims]) => {
    const vms = members.get(group) ?? [];
    const out = vms.filter((vm) => !isServing(ctx, vm));
    const refusal = reason ?? refusalOf(group, claims, out, budget(group));
    return { claims, refusal, room: Math.max(1, budget(group) - out.length) };
  });
  // Refusals come first, because in the working phase one of them halts the plan, and then no batch may start.
  for (const { claims, refusal } of groups)
    if (refusal) for (const claim of claims) refuse(ctx, claim, refusal);
  if (groups.some(({ refusal }) => refusal)) return;
  for (const { claims, room } of groups) for (const claim of claims.slice(0, room)) admit(ctx, claim);
}

function refusalOf(
  group: string,
  claims: readonly Claim[],
  out: readonly Vm[],
  budget: number,
): string | undefined {
  const [first] = out;
  if (!first || claims.every(({ rule }) => rule === 'in_place')) return undefined;
  if (claims.some(({ rule }) => rule === 'surplus'))
    return `VM [${first.name}] does not answer, so no live VM of the group "${group}" was removed.`;
  if (out.length < budget) return undefined;
  return (
    `The group "${group}" may have ${budget} of its VMs out of service, and VM [${first.name}] ` +
    `${out.length > 1 ? `and ${out.length - 1} more are` : 'is'} down. No live VM was touched. Recover or stop what is down, then retry.`
  );
}
