import { type Bus, park } from '@refit/bus';
import { type DeploymentRef, deploymentKey, feedbackQueue } from '@refit/messages';
import type { Host } from '@refit/runtime';
import { Lease, type Ledger } from '@refit/store';
import { LRUCache } from 'lru-cache';
import { BrokerWatch } from './broker-watch.ts';
import { type Counts, plannerMetrics } from './metrics.ts';
import type { StepPublisher } from './step-publisher.ts';
import { Threads } from './threads.ts';
import { type Committed, type Job, type TransactionResult, Transactions } from './transaction.ts';

const LARGE_REMEMBERED = 10_000;

/** Locks a deployment, runs a transaction here or, if it is large, on a thread, and publishes what it has committed. */
export class TransactionRunner {
  readonly #host: Host;
  readonly #bus: Bus;
  readonly #ledger: Ledger;
  readonly #publisher: StepPublisher;
  readonly #count: (counts: Counts) => void;
  readonly #broker: BrokerWatch;
  readonly #threads: Threads | undefined;
  readonly #here: Transactions;
  /** The deployments that were large after their last transaction. */
  readonly #large = new LRUCache<string, true>({ max: LARGE_REMEMBERED });

  constructor(host: Host, bus: Bus, ledger: Ledger, publisher: StepPublisher) {
    this.#host = host;
    this.#bus = bus;
    this.#ledger = ledger;
    this.#publisher = publisher;
    this.#count = plannerMetrics(host, bus);
    this.#broker = new BrokerWatch(bus);
    this.#threads = Threads.of(host);
    this.#here = new Transactions(host, ledger, { refusesLarge: this.#threads !== undefined });
  }

  /** Undefined if another planner has the lease, or took it before the commit. */
  async run(deployment: DeploymentRef, timers: readonly string[]): Promise<Committed | undefined> {
    const key = deploymentKey(deployment);
    const job = { deployment, timers, brokerOutage: this.#broker.outage() };
    const taking = Lease.take(
      this.#ledger.store,
      `deployment:${key}`,
      this.#host.config.limits.lease_seconds * 1000,
    );
    const guard = (lease: Lease | undefined): Lease['guard'] | undefined =>
      lease?.held() ? lease.guard : undefined;
    const small = this.#large.has(key) ? undefined : await this.#here.run(job, taking.then(guard));
    const result = small && small.status !== 'too-large' ? small : await this.#runOnThread(job, await taking);
    if (result.status !== 'committed') return undefined;

    if (result.large && this.#threads) this.#large.set(key, true);
    else this.#large.delete(key);
    this.#publisher.publish(result.steps);
    this.#count(result.counts);
    for (const { feedback, reason } of result.toPark) {
      const message = { body: Buffer.from(JSON.stringify(feedback)), contentType: 'application/json' };
      park(this.#bus, feedbackQueue, message, reason).catch((err) =>
        this.#host.log.error({ err, deployment }, 'the input could not be parked'),
      );
    }
    return result;
  }

  isLarge(deployment: DeploymentRef): boolean {
    return this.#large.has(deploymentKey(deployment));
  }

  async stop(): Promise<void> {
    this.#broker.stop();
    await this.#threads?.stop();
  }

  /** The lease is renewed from here, since the thread may be busy for longer than it lasts. */
  async #runOnThread(job: Job, lease: Lease | undefined): Promise<TransactionResult> {
    const threads = this.#threads;
    this.#large.set(deploymentKey(job.deployment), true);
    return lease && threads ? lease.during(() => threads.run(job, lease.guard)) : { status: 'conflict' };
  }
}
