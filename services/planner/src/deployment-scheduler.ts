import { type DeploymentRef, deploymentKey } from '@refit/messages';
import { backoff, sleep } from '@refit/runtime';
import type { CachedState } from '@refit/store';
import { LRUCache } from 'lru-cache';
import { type PlannerDeps, runTransaction } from './transaction.ts';

/** The most records that are cached between transactions, over all deployments. */
const RECORDS_CACHED = 100_000;
/** After this many tries for a lease, the worker gives up. Nothing is lost, since its inputs fall due again. */
const TRIES = 12;

/** The run of transactions that is under way for one deployment. */
interface Worker {
  /** Timers that have fired, and whose handling is not committed yet. */
  readonly timers: Set<string>;
  /** Input has come since the present transaction began. */
  again: boolean;
  done?: Promise<void>;
}

/**
 * Runs transactions for each deployment that has input, one at a time for each deployment in this process. Inputs that
 * come during a transaction are handled together in the next.
 */
export class DeploymentScheduler {
  readonly #deps: PlannerDeps;
  readonly #workers = new Map<string, Worker>();
  readonly #cache = new LRUCache<string, CachedState>({
    maxSize: RECORDS_CACHED,
    sizeCalculation: ({ state }) =>
      [...state.tables.values()].reduce((sum, records) => sum + records.size, 10),
  });

  constructor(deps: PlannerDeps) {
    this.#deps = deps;
  }

  /** Resolves once the inbox has been processed, or has been left for a later try. It never rejects. */
  schedule(deployment: DeploymentRef, timer?: string): Promise<void> {
    const key = deploymentKey(deployment);
    const worker = this.#workers.get(key) ?? { timers: new Set(), again: true };
    this.#workers.set(key, worker);
    worker.again = true;
    if (timer !== undefined) worker.timers.add(timer);
    worker.done ??= this.#work(key, deployment, worker);
    return worker.done;
  }

  async idle(): Promise<void> {
    await Promise.all([...this.#workers.values()].map(({ done }) => done));
  }

  async #work(key: string, deployment: DeploymentRef, worker: Worker): Promise<void> {
    try {
      for (let conflicts = 0; worker.again && conflicts < TRIES; ) {
        worker.again = false;
        const timers = [...worker.timers];
        // A transaction changes the cached state before it commits. Take it out, so that a failure cannot leave
        // uncommitted changes in the cache.
        const cached = this.#cache.get(key);
        this.#cache.delete(key);
        const result = await runTransaction(this.#deps, deployment, cached, timers);
        if (result.cached) this.#cache.set(key, result.cached);
        if (result.committed) for (const timer of timers) worker.timers.delete(timer);
        worker.again ||= result.more;
        conflicts = result.committed ? 0 : conflicts + 1;
        if (conflicts > 0) await sleep(backoff(conflicts, 2, 50));
      }
    } catch (err) {
      this.#deps.host.log.warn({ err, deployment }, 'a turn failed, and its inputs stay in the inbox');
    } finally {
      this.#workers.delete(key);
    }
  }
}
