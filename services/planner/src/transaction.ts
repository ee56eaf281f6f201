import type { Bus } from '@refit/bus';
import { type DeploymentRef, deploymentKey } from '@refit/messages';
import type { Host } from '@refit/runtime';
import { type CachedState, type InboxMessage, inboxKey, Lease, type Ledger, type Write } from '@refit/store';
import { combine, type Decision, decide, type Input, isRetired, type State, update } from '@refit/workflow';
import { deadLetter } from './dead-letter.ts';
import type { StepPublisher } from './step-publisher.ts';

export interface PlannerDeps {
  readonly host: Host;
  readonly bus: Bus;
  readonly ledger: Ledger;
  readonly publisher: StepPublisher;
  readonly countDecision: (decision: Decision) => void;
}

export interface TransactionResult {
  /** False if another planner has the lease, or took it before the commit. */
  readonly committed: boolean;
  /** Another transaction is needed: this one did not commit, or the inbox may hold more. */
  readonly more: boolean;
  /** State that matches the store, and so may be cached for the next transaction. */
  readonly cached?: CachedState;
}

const MESSAGES_AT_ONCE = 100;

/** Lock, load, decide, commit, publish. The lease lasts for this one transaction, and the commit releases it. */
export async function runTransaction(
  deps: PlannerDeps,
  ref: DeploymentRef,
  cached: CachedState | undefined,
  timers: readonly string[],
): Promise<TransactionResult> {
  const { host, ledger, publisher } = deps;
  // The store runs calls in order, so these reads happen after the lease is taken, without a second round trip.
  const [lease, { state, position }, messages] = await Promise.all([
    Lease.take(ledger.store, `deployment:${deploymentKey(ref)}`, host.config.limits.lease_seconds * 1000),
    ledger.deployments.load(ref, cached),
    ledger.inbox.peek(ref, MESSAGES_AT_ONCE),
  ]);
  // Without the lease, another planner may have written between those reads, so nothing may be decided from them.
  if (!lease?.held()) return { committed: false, more: true, cached: { state, position } };

  const inputs = [
    ...messages.map(({ input }) => input),
    ...timers.map((id): Input => ({ kind: 'timer', id })),
  ];
  const wasRetired = isRetired(state);
  const decision = combine(inputs.map((input) => decideOn(deps, state, input)));
  const writes = [...writesFor(ledger, ref, decision, messages)];
  if (wasRetired || isRetired(state))
    writes.push(...ledger.deployments.retirementWrites(ref, isRetired(state), [inboxKey(ref)]));
  const positions = await lease.release(writes);
  if (!positions) {
    host.log.warn({ deployment: ref }, 'the lease ran out before the commit, so the decision was dropped');
    return { committed: false, more: true };
  }

  publisher.publish(decision.steps);
  deps.countDecision(decision);
  logDecision(host, ref, decision);
  const updated = { state, position: (decision.state.length > 0 && positions[0]) || position };
  return { committed: true, more: messages.length === MESSAGES_AT_ONCE, cached: updated };
}

function decideOn(deps: PlannerDeps, state: State, input: Input): Decision {
  let decision: Decision;
  try {
    decision = decide(state, input, Date.now(), deps.host.config);
    update(state, decision.state);
  } catch (fault) {
    return deadLetter(deps, state.ref, input, fault);
  }
  // A timer that has fired is removed, unless the decision sets it again.
  return input.kind === 'timer' ? { ...decision, timers: [{ id: input.id }, ...decision.timers] } : decision;
}

function writesFor(
  ledger: Ledger,
  ref: DeploymentRef,
  decision: Decision,
  messages: readonly InboxMessage[],
): Write[] {
  const { deployments, journal, inbox, outbox, dueItems, requests, watches } = ledger;
  return [
    ...deployments.writes(ref, decision),
    ...messages.flatMap((message) => inbox.removeWrites(ref, message)),
    ...decision.timers.map((timer) => dueItems.timerWrite(ref, timer)),
    ...decision.steps.flatMap((step) => outbox.addWrites(step)),
    ...watches.writes(decision.watches),
    ...journal.eventWrites(ref, decision.events),
    ...[...decision.progress.values()].flatMap((progress) => requests.progressWrites(ref, progress)),
  ];
}

function logDecision({ log }: Host, deployment: DeploymentRef, { progress, events, notes }: Decision): void {
  for (const { requestId, vm, escEvent } of events) {
    log[escEvent.status === 'SUCCESS' ? 'debug' : 'warn'](
      { requestId, deployment, vm, type: escEvent.event.type },
      escEvent.status_message,
    );
  }
  for (const { requestId, report } of progress.values())
    log.info({ requestId, deployment }, `request ${report.status}`);
  for (const { message, details } of notes) log.info({ deployment, ...details }, message);
}
