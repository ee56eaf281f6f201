import type { Job } from '@refit/executor';
import type { Handle } from '@refit/messages';
import { backoff } from '@refit/runtime';
import { Busy } from './api/faults.ts';
import type { Call } from './api/session.ts';
import { isRunning } from './api/tasks.ts';
import type { Vdc } from './director.ts';
import { findVapp, type Vapp, vappName } from './vapp.ts';

const FIRST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 5000;

/** A step's turn at its deployment's vApp, which takes one task at a time, its VMs' tasks included. */
export interface Turn {
  readonly vdc: Vdc;
  readonly job: Job;
  /** The vApp once nothing runs on it, whoever started that. Nothing if the deployment has none. */
  idleVapp(): Promise<Vapp | undefined>;
  /** Resolves once the change's task has succeeded. */
  change(call: Call): Promise<void>;
}

/**
 * Runs `work` while no other executor works on the vApp. If Cloud Director is busy even so, `work` starts over after
 * a pause rather than repeating its last call, since whatever was in the way may have changed the vApp.
 */
export async function takeTurn<T>(
  vdc: Vdc,
  job: Job,
  subject: Pick<Handle, 'mark' | 'id'>,
  work: (turn: Turn) => Promise<T>,
): Promise<T> {
  const name = vappName(job);
  const turn: Turn = {
    vdc,
    job,
    async idleVapp() {
      const idle = await job.until(`another task on the vApp "${name}" to end`, async () => {
        const vapp = await findVapp(vdc, job, subject.id);
        const busy = vapp && [vapp, ...vapp.vms].some(({ tasks }) => tasks.some(isRunning));
        return busy ? undefined : { vapp };
      });
      return idle.vapp;
    },
    change: (call) => vdc.tasks.run(vdc.session, job, subject.mark, call),
  };
  return job.exclusively(`vapp ${vdc.uuid} ${name}`, async () => {
    for (let refusals = 1; ; refusals++) {
      try {
        return await work(turn);
      } catch (thrown) {
        if (!(thrown instanceof Busy)) throw thrown;
        job.log.debug({ reason: thrown.message }, 'Cloud Director is busy');
        await pause(job, backoff(refusals, FIRST_PAUSE_MS, LONGEST_PAUSE_MS));
      }
    }
  });
}

/** Through `until`, so that the step can be handed back meanwhile. */
function pause(job: Job, ms: number): Promise<true> {
  const end = Date.now() + ms;
  const over = async (): Promise<true | undefined> => Date.now() >= end || undefined;
  return job.until('a busy Cloud Director to take more work', over, FIRST_PAUSE_MS);
}
