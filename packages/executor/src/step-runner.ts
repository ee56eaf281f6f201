import { type Bus, send } from '@refit/bus';
import {
  deploymentKey,
  FORMAT,
  feedbackQueue,
  type OperationResult,
  type Outcome,
  type StepMessage,
} from '@refit/messages';
import { backoff, type Host, type Logger, messageOf, sleep } from '@refit/runtime';
import { Lease, type Ledger, StoreUnavailable } from '@refit/store';
import { Histogram } from 'prom-client';
import { ActionRunner } from './actions/action-runner.ts';
import { Attempt, type AttemptResult } from './attempt.ts';
import { Interruption, Queued, VimError } from './errors.ts';
import { marksMadeBy, perform, type Vim, type VimOperation } from './perform.ts';

const STEP_SECONDS = 'refit_step_seconds';
const READ_ONLY: ReadonlySet<VimOperation['kind']> = new Set(['check', 'check_vm', 'inspect']);

/** Runs steps and reports their outcomes. It keeps nothing between them: when to try again is for the planner to say. */
export class StepRunner {
  readonly actions: ActionRunner;
  readonly #host: Host;
  readonly #bus: Bus;
  readonly #ledger: Ledger;
  readonly #stopping: AbortSignal;
  readonly #seconds: Histogram;

  constructor(host: Host, bus: Bus, ledger: Ledger, stopping: AbortSignal) {
    this.#host = host;
    this.#bus = bus;
    this.#ledger = ledger;
    this.#stopping = stopping;
    this.actions = new ActionRunner(host, ledger, stopping);
    // Several executors may run in one process, and a metric can be registered only once.
    this.#seconds =
      (host.metrics.getSingleMetric(STEP_SECONDS) as Histogram | undefined) ??
      new Histogram({
        name: STEP_SECONDS,
        help: 'Attempts at steps, by how they ended',
        labelNames: ['vim', 'operation', 'status'],
        buckets: [0.01, 0.1, 0.5, 1, 2.5, 5, 10, 20, 60],
        registers: [host.metrics],
      });
  }

  async run(vim: Vim, step: StepMessage): Promise<void> {
    const { id, requestId, deployment, site, subject, operation } = step;
    const log = this.#host.log.child({ requestId, deployment, step: id, operation: operation.kind, subject });
    const finished = this.#seconds.startTimer({ vim: site.vim, operation: operation.kind });
    // In this order: once a step is found to be awaited, whatever follows it on this subject has to wait for the lease.
    const [lease, awaited] = await Promise.all([
      Lease.take(
        this.#ledger.store,
        `step:${deploymentKey(deployment)}:${subject}`,
        this.#host.config.limits.lease_seconds * 1000,
      ),
      this.#ledger.deployments.awaited(step),
    ]);
    if (!awaited) {
      log.debug('no plan waits for this step any more');
      await lease?.release();
      return;
    }

    const report = (result: AttemptResult): Promise<void> => {
      finished({ status: result.status });
      const level = result.status === 'pending' ? 'debug' : result.status === 'done' ? 'info' : 'warn';
      log[level]({ reason: 'reason' in result ? result.reason : undefined }, `step ${result.status}`);
      return this.#report({ format: FORMAT, id, requestId, deployment, site, ...result });
    };
    if (!lease) return report({ status: 'pending', reason: 'An executor was still at work on it.' });
    const { operation: whole } = awaited;
    if (whole.kind === 'run_action') return this.actions.start(awaited, whole.action, lease, log, report);
    await report(await lease.during(() => this.#attempt(vim, { ...awaited, operation: whole }, lease, log)));
  }

  async #attempt(
    vim: Vim,
    step: StepMessage & { operation: VimOperation },
    lease: Lease,
    log: Logger,
  ): Promise<AttemptResult> {
    const attempt = new Attempt(this.#host, this.#ledger.store, step, lease, log, this.#stopping);
    const work = (): Promise<OperationResult> =>
      perform(this.#host, vim, attempt, step.operation, (ids) =>
        this.#ledger.networkOwners.ofOtherTenants(step.deployment.tenant, ids),
      );
    const lock = READ_ONLY.has(step.operation.kind) ? undefined : vim.driver.lockFor?.(attempt);
    const result = await (lock === undefined ? work() : attempt.exclusively(lock, work)).then(
      (product): AttemptResult => ({ status: 'done', product }),
      (thrown) => resultOf(thrown, log),
    );
    return attempt.acted && !lease.held()
      ? { status: 'overtaken', marks: marksMadeBy(step.operation) }
      : result;
  }

  /** Running the step again would give any other outcome again, so only `overtaken` has to be got through. */
  async #report(outcome: Outcome): Promise<void> {
    for (let failures = 1; ; failures++) {
      try {
        return await send(this.#bus, feedbackQueue, outcome);
      } catch (thrown) {
        if (outcome.status !== 'overtaken' || this.#stopping.aborted) throw thrown;
        await sleep(backoff(failures, 100, 2000), this.#stopping);
      }
    }
  }
}

function resultOf(thrown: unknown, log: Logger): AttemptResult {
  const reason = messageOf(thrown);
  if (thrown instanceof Queued) return { status: 'pending', reason, queued: true };
  if (thrown instanceof Interruption || thrown instanceof StoreUnavailable)
    return { status: 'pending', reason };
  if (thrown instanceof VimError) return { status: thrown.transient ? 'retry' : 'failed', reason };
  log.error({ err: thrown }, 'the driver failed');
  return { status: 'failed', reason: `The executor met an unexpected fault: ${reason}` };
}
