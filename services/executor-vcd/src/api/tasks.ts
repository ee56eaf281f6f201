import { type Job, VimError } from '@refit/executor';
import { Busy, taskFailure, unlessNoAccess } from './faults.ts';
import type { Call, Session } from './session.ts';
import type { Xml } from './xml.ts';

/** A failed task stays on its entity, so being listed there does not mean that it runs. */
export function isRunning(task: Xml): boolean {
  return ['queued', 'preRunning', 'running'].includes(task.attribute('status'));
}

/**
 * Makes changes, and waits for their tasks.
 *
 * A task can fail while its step is handed back. The next attempt would find nothing done and start it again, and
 * so on until the deadline, with the cause never told. So a task is remembered until its end has been seen. That is
 * only for the report: an executor that knows nothing of the task does no harm.
 */
export class Tasks {
  readonly #unseen = new Map<string, { readonly href: string; readonly until: number }>();
  readonly #rememberMs: number;

  constructor(rememberMs: number) {
    this.#rememberMs = rememberMs;
  }

  /** `mark` is that of the VM or rule which the step is about. */
  async run(session: Session, job: Job, mark: string, call: Call): Promise<void> {
    const key = JSON.stringify([job.owner, mark, call.name]);
    await this.#reportEarlier(session, key, call);

    const reply = await session.send(call, job);
    const href = (reply.is('Task') ? reply : reply.one('Tasks/Task'))?.attribute('href');
    if (!href)
      throw new VimError(`Asked to ${call.doing}, Cloud Director named no task.`, { transient: true });
    this.#unseen.set(key, { href, until: Date.now() + this.#rememberMs });

    const task = await job.until(`Cloud Director to ${call.doing}`, async () => {
      const current = await session.read('task', href);
      return isRunning(current) ? undefined : current;
    });
    this.#conclude(key, call, task);
  }

  async #reportEarlier(session: Session, key: string, call: Call): Promise<void> {
    for (const [each, { until }] of this.#unseen) if (until < Date.now()) this.#unseen.delete(each);
    const earlier = this.#unseen.get(key);
    const task = earlier && (await session.read('task', earlier.href).catch(unlessNoAccess));
    if (!task) return;
    if (isRunning(task)) throw new Busy(`Cloud Director has yet to ${call.doing}.`);
    this.#conclude(key, call, task);
  }

  #conclude(key: string, call: Call, task: Xml): void {
    this.#unseen.delete(key);
    if (task.attribute('status') !== 'success') throw taskFailure(call, task);
  }
}
