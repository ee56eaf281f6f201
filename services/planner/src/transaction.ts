import {
  type DeploymentRef,
  deploymentKey,
  type Outcome,
  type StepMessage,
  type Verdict,
} from '@refit/messages';
import type { Host } from '@refit/runtime';
import {
  type CachedState,
  type Guard,
  type InboxMessage,
  inboxKey,
  type Ledger,
  type Write,
} from '@refit/store';
import {
  combine,
  type Decision,
  decide,
  type Input,
  isRetired,
  messageAwaitedBy,
  type State,
  update,
} from '@refit/workflow';
import { LRUCache } from 'lru-cache';
import { deadLetter } from './dead-letter.ts';
import { isLargeState, isLargeWork } from './large-work.ts';
import { type Counts, countsOf } from './metrics.ts';

export interface Job {
  readonly deployment: DeploymentRef;
  /** Timers that have fired. */
  readonly timers: readonly string[];
  /** The broker is away, or has only just come back. */
  readonly brokerOutage: boolean;
}

/** What is left to do after a commit. It is plain data, because it may come from another thread. */
export interface Committed {
  readonly status: 'committed';
  /** The inbox may hold more. */
  readonly more: boolean;
  readonly large: boolean;
  readonly steps: readonly StepMessage[];
  readonly counts: Counts;
  readonly toPark: readonly { readonly feedback: Outcome | Verdict; readonly reason: string }[];
}

/** `conflict`: another planner has the lease, or took it before the commit. `too-large`: nothing was done. */
export type TransactionResult = Committed | { readonly status: 'conflict' | 'too-large' };

const MESSAGES_AT_ONCE = 100;
/** The most that is cached between transactions, over all deployments, measured as JSON. */
const CHARACTERS_CACHED = 32 * 2 ** 20;
const CHARACTERS_FOR_ENTRY = 1000;

/** Load, decide, commit. The caller takes the deployment's lease, and the commit releases it. */
export class Transactions {
  readonly #host: Pick<Host, 'config' | 'log'>;
  readonly #ledger: Ledger;
  readonly #refusesLarge: boolean;
  readonly #cache = new LRUCache<string, CachedState>({
    maxSize: CHARACTERS_CACHED,
    // One that exceeds the limit is cached alone, since it would otherwise be read whole for every input.
    sizeCalculation: ({ characters }) => Math.min(characters + CHARACTERS_FOR_ENTRY, CHARACTERS_CACHED),
  });

  constructor(
    host: Pick<Host, 'config' | 'log'>,
    ledger: Ledger,
    { refusesLarge }: { refusesLarge: boolean },
  ) {
    this.#host = host;
    this.#ledger = ledger;
    this.#refusesLarge = refusesLarge;
  }

  /** The store runs calls in order, so the lease may still be on its way: the reads come after it, in one round trip. */
  async run(job: Job, lease: Promise<Guard | undefined> | Guard): Promise<TransactionResult> {
    const { deployments, inbox, store } = this.#ledger;
    const { deployment: ref } = job;
    const key = deploymentKey(ref);
    // The cached state is changed before the commit. Take it out, so that a failure cannot leave that in the cache.
    const old = this.#cache.get(key);
    this.#cache.delete(key);
    const [guard, cached, { messages, more }] = await Promise.all([
      lease,
      deployments.load(ref, old),
      inbox.peek(ref, MESSAGES_AT_ONCE),
    ]);
    if (this.#refusesLarge && isLargeWork(cached, messages)) return { status: 'too-large' };
    // Without the lease, another planner may have written between those reads, so nothing may be decided from them.
    if (!guard) {
      this.#cache.set(key, cached);
      return { status: 'conflict' };
    }

    const { state } = cached;
    const inputs = [...messages.map(({ input }) => input), ...(await this.#timerInputs(job, state))];
    const wasRetired = isRetired(state);
    const toPark: Committed['toPark'][number][] = [];
    const decision = combine(inputs.map((input) => this.#decide(state, input, toPark)));
    const { writes: recordWrites, steps } = await deployments.prepare(cached, decision, guard);
    const writes = [...recordWrites, ...writesFor(this.#ledger, ref, { ...decision, steps }, messages)];
    if (wasRetired || isRetired(state))
      writes.push(...deployments.retirementWrites(ref, isRetired(state), [inboxKey(ref)]));
    const positions = await store.write([...writes, { do: 'delete', key: guard.table }], guard);
    if (!positions) {
      this.#host.log.warn(
        { deployment: ref },
        'the lease ran out before the commit, so the decision was dropped',
      );
      return { status: 'conflict' };
    }

    logDecision(this.#host, ref, decision);
    cached.position = (decision.state.length > 0 && positions[0]) || cached.position;
    this.#cache.set(key, cached);
    return {
      status: 'committed',
      more,
      large: isLargeState(cached),
      steps,
      counts: countsOf(decision),
      toPark,
    };
  }

  /** A step that is still in the outbox has not reached any executor, whatever this planner knows of the broker. */
  async #timerInputs({ timers, brokerOutage }: Job, state: State): Promise<Input[]> {
    const awaited = timers.map((id) => messageAwaitedBy(state, id));
    const unsent = await this.#ledger.outbox.unsent(awaited.filter((id) => id !== undefined));
    return timers.map((id, at) => ({
      kind: 'timer',
      id,
      outage: brokerOutage || unsent.has(awaited[at] ?? ''),
    }));
  }

  #decide(state: State, input: Input, toPark: Committed['toPark'][number][]): Decision {
    let decision: Decision;
    try {
      decision = decide(state, input, Date.now(), this.#host.config);
      update(state, decision.state);
    } catch (fault) {
      return deadLetter(this.#host.log, state.ref, input, fault, (feedback, reason) =>
        toPark.push({ feedback, reason }),
      );
    }
    // A timer that has fired is removed, unless the decision sets it again.
    return input.kind === 'timer'
      ? { ...decision, timers: [{ id: input.id }, ...decision.timers] }
      : decision;
  }
}

function writesFor(
  { journal, inbox, outbox, dueItems, requests, watches }: Ledger,
  ref: DeploymentRef,
  decision: Decision,
  messages: readonly InboxMessage[],
): Write[] {
  const timers = new Map(decision.timers.map((timer) => [timer.id, timer]));
  return [
    ...inbox.removeWrites(ref, messages),
    ...[...timers.values()].map((timer) => dueItems.timerWrite(ref, timer)),
    ...decision.steps.flatMap((step) => outbox.addWrites(step)),
    ...watches.writes(decision.watches),
    ...journal.eventWrites(ref, decision.events),
    ...[...decision.progress.values()].flatMap((progress) => requests.progressWrites(ref, progress)),
  ];
}

function logDecision(
  { log }: Pick<Host, 'log'>,
  deployment: DeploymentRef,
  { progress, events, notes }: Decision,
): void {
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
