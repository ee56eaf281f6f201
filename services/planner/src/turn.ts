import type { Bus } from '@refit/bus';
import { type DeploymentRef, deploymentKey } from '@refit/messages';
import type { Host } from '@refit/runtime';
import { type Copy, inboxOf, Lease, type Ledger, type Letter, type Write } from '@refit/store';
import { combine, type Decision, decide, type Input, isRetired, type State, update } from '@refit/workflow';
import type { Outbox } from './outbox.ts';
import { setAside } from './set-aside.ts';

export interface Workplace {
  readonly host: Host;
  readonly bus: Bus;
  readonly ledger: Ledger;
  readonly outbox: Outbox;
  readonly record: (decision: Decision) => void;
}

export interface Turn {
  /** False if another planner has the lease, or took it before the commit. */
  readonly taken: boolean;
  readonly more: boolean;
  /** Fit to keep for the next turn. */
  readonly copy?: Copy;
}

const LETTERS_AT_ONCE = 100;

/** Lock, load, decide, commit, publish. The lease lasts for this one turn, and the commit gives it up. */
export async function takeTurn(
  workplace: Workplace,
  ref: DeploymentRef,
  cached: Copy | undefined,
  timers: readonly string[],
): Promise<Turn> {
  const { host, ledger, outbox } = workplace;
  // The store works in order, so what is read here is read under the lease.
  const [lease, { state, position }, letters] = await Promise.all([
    Lease.take(ledger.store, `deployment:${deploymentKey(ref)}`, host.config.limits.lease_seconds * 1000),
    ledger.deployments.load(ref, cached),
    ledger.mail.letters(ref, LETTERS_AT_ONCE),
  ]);
  // Without it, another planner may have written between two of those reads.
  if (!lease?.held()) return { taken: false, more: true, copy: { state, position } };

  const inputs = [
    ...letters.map(({ input }) => input),
    ...timers.map((id): Input => ({ kind: 'timer', id })),
  ];
  const wasRetired = isRetired(state);
  const decision = combine(inputs.map((input) => decideOn(workplace, state, input)));
  const writes = [...writesFor(ledger, ref, decision, letters)];
  if (wasRetired || isRetired(state))
    writes.push(...ledger.deployments.retirementWrites(ref, isRetired(state), [inboxOf(ref)]));
  const positions = await lease.release(writes);
  if (!positions) {
    host.log.warn({ deployment: ref }, 'the lease ran out before the commit, so the decision was dropped');
    return { taken: false, more: true };
  }

  outbox.publish(decision.steps);
  workplace.record(decision);
  narrate(host, ref, decision);
  const copy = { state, position: (decision.state.length > 0 && positions[0]) || position };
  return { taken: true, more: letters.length === LETTERS_AT_ONCE, copy };
}

function decideOn(workplace: Workplace, state: State, input: Input): Decision {
  let decision: Decision;
  try {
    decision = decide(state, input, Date.now(), workplace.host.config);
    update(state, decision.state);
  } catch (fault) {
    return setAside(workplace, state.ref, input, fault);
  }
  // A timer that has fired is spent, unless the decision sets it again.
  return input.kind === 'timer' ? { ...decision, timers: [{ id: input.id }, ...decision.timers] } : decision;
}

function writesFor(
  ledger: Ledger,
  ref: DeploymentRef,
  decision: Decision,
  letters: readonly Letter[],
): Write[] {
  const { deployments, journal, mail, requests, watches } = ledger;
  return [
    ...deployments.writes(ref, decision),
    ...letters.flatMap((letter) => mail.readWrites(ref, letter)),
    ...decision.timers.map((timer) => mail.timerWrite(ref, timer)),
    ...decision.steps.flatMap((step) => mail.outboxWrites(step)),
    ...watches.writes(decision.watches),
    ...journal.eventWrites(ref, decision.events),
    ...[...decision.progress.values()].flatMap((progress) => requests.progressWrites(ref, progress)),
  ];
}

function narrate({ log }: Host, deployment: DeploymentRef, { progress, events, notes }: Decision): void {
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
