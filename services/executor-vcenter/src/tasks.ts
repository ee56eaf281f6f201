import { type Job, VimError } from '@refit/executor';
import type { SoapCall } from './soap/endpoint.ts';
import { SoapFault } from './soap/fault.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import type { MoRef } from './soap/xml.ts';
import type { Vcenter } from './vcenter.ts';

const POLL_MS = 500;
/** The kinds of task that Refit starts on a VM or a cluster. Others, such as a backup's snapshot, are not waited for. */
const OWN_TASK_KINDS = /\.(reconfigure(Ex)?|customize|powerOn|powerOff|reset|relocate|destroy)$/;

export function isUnfinished(task: ManagedObject): boolean {
  return ['queued', 'running'].includes(task.get('info.state').text);
}

/** Starts a task and waits for it to succeed. */
export async function runTask(vcenter: Vcenter, job: Job, call: SoapCall): Promise<void> {
  const { value } = await vcenter.session.send({ ...call, changesFor: job });
  await awaitTask(vcenter, job, value.ref, call.purpose);
}

export async function awaitTask(vcenter: Vcenter, job: Job, ref: MoRef, purpose: string): Promise<void> {
  const poll = async (): Promise<ManagedObject | undefined> => {
    const [task] = await vcenter.collector.read([ref], ['info.state', 'info.error']);
    if (!task) throw new VimError(`vCenter lost its task to ${purpose}.`, { transient: true });
    return isUnfinished(task) ? undefined : task;
  };
  const task = await job.until(`vCenter to ${purpose}`, poll, POLL_MS);
  if (task.get('info.state').text !== 'success') throw SoapFault.localized(purpose, task.get('info.error'));
}

/** Waits out what an earlier attempt may have left running on these objects, so that it is not started twice. */
export async function waitForEarlierTasks(
  vcenter: Vcenter,
  job: Job,
  refs: readonly MoRef[],
  what: string,
): Promise<void> {
  const { collector } = vcenter;
  const poll = async (): Promise<true | undefined> => {
    const objects = await collector.read(refs, ['recentTask']);
    const recent = objects.flatMap((object) => object.get('recentTask').refs);
    const tasks = await collector.read(recent, ['info.state', 'info.descriptionId']);
    const busy = tasks.some(
      (task) => isUnfinished(task) && OWN_TASK_KINDS.test(task.get('info.descriptionId').text),
    );
    return busy ? undefined : true;
  };
  await job.until(`an earlier task on ${what} to end`, poll, POLL_MS);
}
