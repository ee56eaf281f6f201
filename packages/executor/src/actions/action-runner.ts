import type { ActionSpec, StepMessage } from '@refit/messages';
import { type Host, type Logger, messageOf, ScriptRunner, sleep } from '@refit/runtime';
import type { Lease, Ledger } from '@refit/store';
import type { AttemptResult } from '../attempt.ts';
import { runAction } from './run-action.ts';

/** How often a running action is checked for whether its plan still waits for it. */
const CHECK_MS = 1000;
const CONFIRM = { everyMs: 50, mostMs: 5000 };

type Report = (result: AttemptResult) => Promise<void>;

/**
 * Runs lifecycle actions in the background. One may take many minutes, and must not hold one of the connector's places
 * meanwhile. While it runs, its lease tells other executors that it is in hand. If this one dies, the lease lapses, and
 * the action is run again.
 */
export class ActionRunner {
  readonly #host: Host;
  readonly #ledger: Ledger;
  readonly #stopping: AbortSignal;
  readonly #scripts: ScriptRunner;
  readonly #running = new Set<Promise<void>>();

  constructor(host: Host, ledger: Ledger, stopping: AbortSignal) {
    this.#host = host;
    this.#ledger = ledger;
    this.#stopping = stopping;
    this.#scripts = new ScriptRunner(host.config);
  }

  start(step: StepMessage, action: ActionSpec, lease: Lease, log: Logger, report: Report): void {
    const running = lease
      .during(() => this.#run(step, action, lease, report))
      .catch((err) =>
        log.warn({ err }, 'the outcome of an action could not be reported, so it will be run again'),
      )
      .finally(() => this.#running.delete(running));
    this.#running.add(running);
  }

  /** Resolves once the actions that a stop has interrupted have given up their leases. */
  async stopped(): Promise<void> {
    await Promise.all(this.#running);
  }

  async #run(step: StepMessage, action: ActionSpec, lease: Lease, report: Report): Promise<void> {
    // This has the planner ask again soon, so that it notices a crash here.
    await report({ status: 'pending', reason: 'It was still running.' });
    // After a pause another executor may have run it, and the plan moved on. A late drain would then undo its resume.
    if (!lease.held()) return;
    const ending = new AbortController();
    const watching = this.#whileWanted(step, lease, CHECK_MS, ending.signal).then(() => ending.abort());
    const result = await runAction(this.#host, this.#scripts, step, action, ending.signal).then(
      (): AttemptResult => ({ status: 'done', product: {} }),
      (thrown): AttemptResult | undefined =>
        ending.signal.aborted ? undefined : { status: 'failed', reason: messageOf(thrown) },
    );
    ending.abort();
    await watching;
    if (!result) return;
    await report(result);
    // Until the planner has stored the outcome, a repeat of the step would look new, and the action would run twice.
    await this.#whileWanted(step, lease, CONFIRM.everyMs, AbortSignal.timeout(CONFIRM.mostMs));
  }

  /** Resolves when the plan no longer waits for the step, the lease is lost, the executor stops, or `until` aborts. */
  async #whileWanted(step: StepMessage, lease: Lease, everyMs: number, until: AbortSignal): Promise<void> {
    for (;;) {
      await sleep(everyMs, until);
      if (until.aborted || this.#stopping.aborted || !lease.held()) return;
      // A store that cannot be reached ends the lease soon enough.
      if (!(await this.#ledger.deployments.awaited(step).catch(() => true))) return;
    }
  }
}
