import type { DeploymentRef, Site, StepMessage } from '@refit/messages';
import { type Host, type Logger, sleep } from '@refit/runtime';
import { Lease, type Store } from '@refit/store';
import { uuidFrom } from '@refit/workflow';
import type { Job } from './driver.ts';
import { Interruption } from './errors.ts';

const POLL_MS = 1000;
const LOCK_POLL_MS = 100;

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
  readonly #leaseMs: number;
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
    this.#leaseMs = config.limits.lease_seconds * 1000;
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
    const take = (): Promise<Lease | undefined> =>
      Lease.take(this.#store, `vim:${JSON.stringify([this.site.vim, name])}`, this.#leaseMs);
    const lease = await this.until('its turn on the VIM', take, LOCK_POLL_MS);
    this.#leases.add(lease);
    return lease.during(work).finally(() => this.#leases.delete(lease));
  }
}
