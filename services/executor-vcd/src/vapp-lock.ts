import type { Job } from '@refit/executor';
import type { Handle } from '@refit/messages';
import { BusyError, ignoreNoAccess } from './api/errors.ts';
import type { Call } from './api/session.ts';
import { isRunning } from './api/tasks.ts';
import type { Vdc } from './director.ts';
import { findVapp, type Vapp, vappName } from './vapp.ts';

const FIRST_PAUSE_MS = 200;
const MAX_PAUSE_MS = 5000;

/**
 * What a step can do while it holds the lock on its deployment's vApp. Cloud Director runs only one task at a time on
 * a vApp, counting the tasks of its VMs.
 */
export interface VappLock {
  readonly vdc: Vdc;
  readonly job: Job;
  /** Waits until the vApp has no running task, whoever started it. Undefined if the deployment has no vApp. */
  waitForIdleVapp(): Promise<Vapp | undefined>;
  /** Sends the call, and resolves once its task has succeeded. */
  runTask(call: Call): Promise<void>;
}

/** One for a deployment, whichever VDC a step is in, since telling VDCs apart would take a call to Cloud Director. */
export function vappLockName({ owner }: Job): string {
  return `vapp ${owner}`;
}

/**
 * Runs `work` while no other executor works on the vApp. If Cloud Director is busy even so, `work` starts over after
 * a pause rather than repeating its last call, since whatever was in the way may have changed the vApp.
 */
export async function withVappLock<T>(
  vdc: Vdc,
  job: Job,
  subject: Pick<Handle, 'mark' | 'id'>,
  work: (lock: VappLock) => Promise<T>,
): Promise<T> {
  const lock: VappLock = {
    vdc,
    job,
    waitForIdleVapp: () => waitForIdleVapp(vdc, job, subject.id),
    runTask: (call) => vdc.tasks.run(vdc.session, job, subject.mark, call),
  };
  return job.exclusively(vappLockName(job), async () => {
    for (let busyCount = 1; ; busyCount++) {
      try {
        return await work(lock);
      } catch (thrown) {
        if (!(thrown instanceof BusyError)) throw thrown;
        job.log.debug({ reason: thrown.message }, 'Cloud Director is busy');
        // No jitter, unlike `backoff`: the lock already keeps other executors from retrying on this vApp.
        await pause(job, Math.min(MAX_PAUSE_MS, FIRST_PAUSE_MS * 2 ** (busyCount - 1)));
      }
    }
  });
}

/** It polls the task that is in the way, since a vApp's document holds all of its VMs and can be megabytes long. */
async function waitForIdleVapp(vdc: Vdc, job: Job, vmId?: string): Promise<Vapp | undefined> {
  let taskHref: string | undefined;
  const idle = await job.until(`another task on the vApp "${vappName(job)}" to end`, async () => {
    const task = taskHref && (await vdc.session.read('task', taskHref).catch(ignoreNoAccess));
    if (task && isRunning(task)) return undefined;
    const vapp = await findVapp(vdc, job, vmId);
    const running = vapp && [vapp, ...vapp.vms].flatMap(({ tasks }) => tasks).find(isRunning);
    taskHref = running?.attribute('href');
    return running ? undefined : { vapp };
  });
  return idle.vapp;
}

/** Sleeps through `job.until`, so that the executor can hand the step back during a long pause. */
function pause(job: Job, ms: number): Promise<true> {
  const end = Date.now() + ms;
  const over = async (): Promise<true | undefined> => Date.now() >= end || undefined;
  return job.until('a busy Cloud Director to take more work', over, FIRST_PAUSE_MS);
}
