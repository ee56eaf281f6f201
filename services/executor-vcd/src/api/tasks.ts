import { type Job, VimError } from '@refit/executor';
import { BusyError, ignoreNoAccess, taskFailure } from './errors.ts';
import type { Call, Session } from './session.ts';
import type { Xml } from './xml.ts';

/** A failed task stays on its entity, so being listed there does not mean that it runs. */
export function isRunning(task: Xml): boolean {
  return ['queued', 'preRunning', 'running'].includes(task.attribute('status'));
}

export function failureReasons(tasks: readonly Xml[]): string[] {
  return tasks.flatMap((task) => task.one('Error')?.attribute('message') ?? []);
}

/**
 * Starts Cloud Director tasks and waits for them. A task can fail after its step was handed back to be retried later.
 * The next attempt would find nothing done and start it again, until the step's deadline, and the cause would never
 * be reported. So each task is remembered until its result has been read. This only improves the error: another
 * executor, which does not know the task, still acts correctly.
 */
export class Tasks {
  readonly #pending = new Map<string, { readonly href: string; readonly until: number }>();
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
      throw new VimError(`Asked to ${call.purpose}, Cloud Director named no task.`, { transient: true });
    this.#pending.set(key, { href, until: Date.now() + this.#rememberMs });

    const task = await job.until(`Cloud Director to ${call.purpose}`, async () => {
      const current = await session.read('task', href);
      return isRunning(current) ? undefined : current;
    });
    this.#finish(key, call, task);
  }

  async #reportEarlier(session: Session, key: string, call: Call): Promise<void> {
    for (const [each, { until }] of this.#pending) if (until < Date.now()) this.#pending.delete(each);
    const earlier = this.#pending.get(key);
    const task = earlier && (await session.read('task', earlier.href).catch(ignoreNoAccess));
    if (!task) return;
    if (isRunning(task)) throw new BusyError(`Cloud Director has yet to ${call.purpose}.`);
    this.#finish(key, call, task);
  }

  #finish(key: string, call: Call, task: Xml): void {
    this.#pending.delete(key);
    if (task.attribute('status') !== 'success') throw taskFailure(call, task);
  }
}
