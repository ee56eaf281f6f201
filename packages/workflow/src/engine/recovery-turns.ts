import { detectionMs, livenessOf, POWER_KPI } from '../config/kpis.ts';
import { budgetOf, countsForBudget } from '../state/budget.ts';
import type { DecisionContext } from '../state/context.ts';
import { isServing, isUp } from '../state/liveness.ts';
import type { Vm } from '../state/records.ts';
import { isInError } from '../state/vm-status.ts';
import { gather } from '../util/gather.ts';
import { admit, type Claim, hasEnded, isUnderWay, isWaiting, refuse, takesLiveVm } from './claims.ts';
import { setStepTimer } from './dispatch.ts';
import { mayBeHealthy } from './suspicion.ts';

// When a recovery may touch its VM. Recoveries do not go in batches: each starts as soon as it is safe.

/** VMs that fell silent within this time of each other, or two detection times if that is longer, did so together. */
const TOGETHER_MS = 60_000;
/** The longest wait for the monitors to report on a VM's peers, however seldom those are polled. */
const MOST_REPORT_MS = 60_000;
/** For a verdict's way from the monitor to the planner. */
const DELIVERY_MS = 1000;

/** `until` is absent if the wait is for another recovery to end. */
type Turn =
  | { readonly is: 'now' }
  | { readonly is: 'later'; readonly until?: number }
  | { readonly is: 'never'; readonly reason: string };

const NOW: Turn = { is: 'now' };
const AFTER_OTHERS: Turn = { is: 'later' };

/** One group's recoveries in the running plan. */
interface GroupRecoveries {
  readonly vms: readonly Vm[];
  readonly waiting: readonly Claim[];
  /** The names of the VMs that are being recovered. */
  readonly underWay: Set<string>;
  /** When a recovery last brought one of its VMs back. */
  readonly lastSuccess: number;
}

/** The groups in `held` are not looked at yet. */
export function admitRecoveries(
  ctx: DecisionContext,
  claims: readonly Claim[],
  held: ReadonlySet<string>,
): void {
  if (!claims.some(isWaiting)) return;
  const level = Math.min(...new Set(claims.filter((claim) => !hasEnded(claim)).map((claim) => claim.level)));
  for (const [name, ofGroup] of gather(claims.map((claim) => [claim.group, claim]))) {
    const waiting = ofGroup.filter(isWaiting);
    if (waiting.length === 0 || held.has(name)) continue;
    const successes = ofGroup.filter(({ stage, endedServing }) => stage === 'begun' && endedServing);
    const group: GroupRecoveries = {
      vms: ctx.vmsOf(name).filter(countsForBudget),
      // A VM that has already been tried in vain is tried again before one that is untouched.
      waiting: waiting.toSorted(
        (a, b) => Number(isInError(ctx.vms.get(b.vm))) - Number(isInError(ctx.vms.get(a.vm))),
      ),
      underWay: new Set(ofGroup.filter(isUnderWay).map(({ vm }) => vm)),
      lastSuccess: successes.reduce((latest, { step }) => Math.max(latest, step.endedAt ?? 0), -Infinity),
    };
    for (const claim of group.waiting) {
      const turn = turnOf(ctx, claim, group, level);
      if (turn.is === 'later') setStepTimer(ctx, claim.step.id, turn.until);
      else if (turn.is === 'never') refuse(ctx, claim, turn.reason);
      else {
        group.underWay.add(claim.vm);
        admit(ctx, claim);
      }
    }
  }
}

function turnOf(ctx: DecisionContext, claim: Claim, group: GroupRecoveries, level: number): Turn {
  const { intent } = ctx.plan.get().request;
  if (intent.kind === 'action' && intent.vm === claim.vm) return NOW;
  const live = takesLiveVm(ctx, claim);
  // It has come back while it waited, and its recovery will end without touching it.
  if (live && !claim.wasServing) return NOW;
  if (claim.level > level) return AFTER_OTHERS;
  return live ? turnOfLiveVm(ctx, group) : turnOfSilentVm(ctx, ctx.vms.get(claim.vm), group);
}

/** A rule on some other KPI asks for a VM that serves to be recovered. */
function turnOfLiveVm(ctx: DecisionContext, { vms, underWay }: GroupRecoveries): Turn {
  const out = vms.filter((vm) => underWay.has(vm.name) || !isServing(ctx, vm)).length;
  if (out < budgetOf(vms.length, undefined)) return NOW;
  if (underWay.size > 0) return AFTER_OTHERS;
  const reason = `The VM is alive, and ${out} of its group's ${vms.length} are not, so it is kept in service.`;
  return { is: 'never', reason };
}

/** When most of a group falls silent while the VIM says that it runs, the fault is likelier the monitor's or the network's. */
function turnOfSilentVm(
  ctx: DecisionContext,
  vm: Vm,
  { vms, waiting, underWay, lastSuccess }: GroupRecoveries,
): Turn {
  if (vms.length < 2 || !mayBeHealthy(vm)) return NOW;
  const group = ctx.group(vm.group);
  const detection = detectionMs(vm.formerKpi ?? (group ? livenessOf(group) : POWER_KPI));
  const afterReports = (from: number): Turn => {
    const until = from + Math.min(detection, MOST_REPORT_MS) + DELIVERY_MS;
    return ctx.now < until ? { is: 'later', until } : NOW;
  };
  const since = vm.downSince ?? 0;
  // The monitor can see a VM that works. If the network has only just healed, the others will now answer too.
  if (lastSuccess >= since) return afterReports(lastSuccess);

  const span = Math.max(TOGETHER_MS, 2 * detection);
  const silent = vms.filter(
    (other) => !isUp(ctx, other) && mayBeHealthy(other) && Math.abs((other.downSince ?? 0) - since) <= span,
  );
  const most = 2 * silent.length > vms.length;
  // Verdicts come one by one, so the second VM waits until it is known whether the rest are silent too.
  if (underWay.size > 0) return most ? AFTER_OTHERS : afterReports(since);
  const triedInVain =
    most && silent.find((other) => isInError(other) && !waiting.some((claim) => claim.vm === other.name));
  if (!triedInVain) return NOW;
  const reason =
    `${silent.length} of its group's ${vms.length} VMs fell silent together while the VIM says that they run, and recovering ` +
    `VM [${triedInVain.name}] did not help. Check the KPI and the monitor's network, or recover this VM by name.`;
  return { is: 'never', reason };
}
