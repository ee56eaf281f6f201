import {
  type DeploymentRef,
  deploymentKey,
  type Outcome,
  type Site,
  type StepMessage,
} from '@refit/messages';
import { type Config, type Host, type Logger, sleep } from '@refit/runtime';
import type { Lease, Store } from '@refit/store';
import { uuidFrom } from '@refit/workflow';
import type { Job } from './driver.ts';
import { Interruption, Queued } from './errors.ts';
import { Turn } from './turn.ts';

const POLL_MS = 1000;
const TURN_POLL_MS = 200;
const TURN_WAIT_MS = 1000;

/** An outcome, without the fields that say which step it is of. */
export type AttemptResult = Outcome extends infer Each
  ? Each extends Outcome
    ? Omit<Each, keyof StepMessage>
    : never
  : never;

/** One go at a step, under the lease on its subject. */
export class Attempt implements Job {
  readonly site: Site;
  readonly deployment: DeploymentRef;
  readonly owner: string;
  readonly extensions: Job['extensions'];
  readonly log: Logger;
  /** It has asked the VIM for a change. */
  acted = false;

  readonly #store: Store;
  readonly #limits: Config['limits'];
  readonly #subject: string;
  readonly #locks = new Set<string>();
  readonly #leases: Set<Lease>;
  readonly #stopping: AbortSignal;
  readonly #handBackAt: number;

  constructor(
    { config, settings }: Host,
    store: Store,
    step: StepMessage,
    lease: Lease,
    log: Logger,
    stopping: AbortSignal,
  ) {
    this.site = step.site;
    this.deployment = step.deployment;
    this.owner = uuidFrom(settings.REFIT_NAMESPACE, step.deployment.tenant, step.deployment.name);
    this.extensions = step.extensions;
    this.log = log;
    this.#store = store;
    this.#limits = config.limits;
    this.#subject = `${deploymentKey(step.deployment)}:${step.subject}`;
    this.#leases = new Set([lease]);
    this.#stopping = stopping;
    this.#handBackAt = Date.now() + config.limits.slice_seconds * 1000;
  }

  assertHeld(): void {
    if (![...this.#leases].every((lease) => lease.held()))
      throw new Interruption('The executor lost its lease.');
    this.acted = true;
  }

  async until<T>(
    waitingFor: string,
    look: () => Promise<T | undefined>,
    everyMs: number = POLL_MS,
  ): Promise<T> {
    for (;;) {
      const value = await look();
      if (value !== undefined) return value;
      if (Date.now() < this.#handBackAt) await sleep(everyMs, this.#stopping);
      if (this.#stopping.aborted || Date.now() >= this.#handBackAt)
        throw new Interruption(`It was waiting for ${waitingFor}.`);
    }
  }

  async exclusively<T>(name: string, work: () => Promise<T>): Promise<T> {
    if (this.#locks.has(name)) return work();
    const turn = await this.#waitForTurn(name);
    this.#locks.add(name);
    this.#leases.add(turn.lease);
    try {
      return await turn.during(work);
    } finally {
      this.#locks.delete(name);
      this.#leases.delete(turn.lease);
    }
  }

  /** It waits only briefly, since a long queue would otherwise take up all of the connector's concurrency. */
  async #waitForTurn(name: string): Promise<Turn> {
    const giveUpAt = Math.min(this.#handBackAt, Date.now() + TURN_WAIT_MS);
    const lock = `vim:${JSON.stringify([this.site.vim, name])}`;
    for (;;) {
      const turn = await Turn.take(this.#store, lock, this.#subject, this.#limits);
      if (turn) return turn;
      await sleep(TURN_POLL_MS, this.#stopping);
      if (this.#stopping.aborted || Date.now() >= giveUpAt)
        throw new Queued('It was waiting for its turn on the VIM.');
    }
  }
}
