import { type DeploymentRef, deploymentKey } from '@refit/messages';
import { backoff, type Logger, sleep } from '@refit/runtime';
import type { TransactionRunner } from './transaction-runner.ts';

/** After this many tries for a lease, the worker gives up. Nothing is lost, since its inputs fall due again. */
const TRIES = 12;
/** How many of one tenant's deployments are worked on at once, of those that were scheduled in bulk. */
const BULK_AT_ONCE = 8;

/** The run of transactions that is under way for one deployment. */
interface Worker {
  /** Timers that have fired, and whose handling is not committed yet. */
  readonly timers: Set<string>;
  /** Input has come since the present transaction began. */
  again: boolean;
  done?: Promise<void>;
}

/** A tenant's deployments that wait for their turn, by name, each with its timers. */
interface Backlog {
  readonly waiting: Map<string, Set<string>>;
  running: number;
}

/**
 * Runs transactions for each deployment that has input, one at a time for each deployment in this process. Inputs that
 * come during a transaction are handled together in the next.
 */
export class DeploymentScheduler {
  readonly #runner: TransactionRunner;
  readonly #log: Logger;
  readonly #workers = new Map<string, Worker>();
  readonly #backlogs = new Map<string, Backlog>();

  constructor(runner: TransactionRunner, log: Logger) {
    this.#runner = runner;
    this.#log = log;
  }

  /** Resolves once the inbox has been processed, or has been left for a later try. It never rejects. */
  schedule(deployment: DeploymentRef, timers: Iterable<string> = []): Promise<void> {
    const key = deploymentKey(deployment);
    const worker = this.#workers.get(key) ?? { timers: new Set(), again: true };
    this.#workers.set(key, worker);
    worker.again = true;
    for (const timer of timers) worker.timers.add(timer);
    worker.done ??= this.#work(key, deployment, worker);
    return worker.done;
  }

  /** For work that comes by the hundred. All of it at once would put other tenants at the back of a long line. */
  scheduleInBulk({ tenant, name }: DeploymentRef, timers: readonly string[] = []): void {
    if (this.#workers.has(deploymentKey({ tenant, name })))
      return void this.schedule({ tenant, name }, timers);
    const backlog = this.#backlogs.get(tenant) ?? { waiting: new Map<string, Set<string>>(), running: 0 };
    this.#backlogs.set(tenant, backlog);
    backlog.waiting.set(name, new Set([...(backlog.waiting.get(name) ?? []), ...timers]));
    if (backlog.running < BULK_AT_ONCE) void this.#workOff(tenant, backlog);
  }

  /** What has not begun is left to the other planners, for whom it falls due. */
  async stop(): Promise<void> {
    for (const { waiting } of this.#backlogs.values()) waiting.clear();
    await Promise.all([...this.#workers.values()].map(({ done }) => done));
  }

  async #workOff(tenant: string, backlog: Backlog): Promise<void> {
    backlog.running += 1;
    for (const [name, timers] of backlog.waiting) {
      backlog.waiting.delete(name);
      await this.schedule({ tenant, name }, timers);
    }
    backlog.running -= 1;
    if (backlog.running === 0) this.#backlogs.delete(tenant);
  }

  async #work(key: string, deployment: DeploymentRef, worker: Worker): Promise<void> {
    try {
      for (let conflicts = 0; worker.again && conflicts < TRIES; ) {
        worker.again = false;
        const timers = [...worker.timers];
        const committed = await this.#runner.run(deployment, timers);
        if (committed) for (const timer of timers) worker.timers.delete(timer);
        worker.again ||= committed?.more ?? true;
        conflicts = committed ? 0 : conflicts + 1;
        if (conflicts > 0) await sleep(backoff(conflicts, 2, 50));
      }
    } catch (err) {
      this.#log.warn({ err, deployment }, 'a turn failed, and its inputs stay in the inbox');
    } finally {
      this.#workers.delete(key);
    }
  }
}
