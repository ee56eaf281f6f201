import { type Job, VimError } from '@refit/executor';
import type { Entity } from './soap/collector.ts';
import type { Call } from './soap/endpoint.ts';
import { Fault } from './soap/fault.ts';
import type { Ref } from './soap/xml.ts';
import type { Vcenter } from './vcenter.ts';

const POLL_MS = 500;
/** The kinds of task that Refit starts on a VM or a cluster. Others, such as a backup's snapshot, are not waited for. */
const OUR_KINDS = /\.(reconfigure(Ex)?|customize|powerOn|powerOff|reset|destroy)$/;

export function isUnfinished(task: Entity): boolean {
  return ['queued', 'running'].includes(task.get('info.state').text);
}

/** Starts a task and waits for it to succeed. */
export async function runTask(vcenter: Vcenter, job: Job, call: Call): Promise<void> {
  const { value } = await vcenter.session.send({ ...call, changesFor: job });
  await awaitTask(vcenter, job, value.ref, call.doing);
}

export async function awaitTask(vcenter: Vcenter, job: Job, ref: Ref, doing: string): Promise<void> {
  const look = async (): Promise<Entity | undefined> => {
    const [task] = await vcenter.collector.read([ref], ['info.state', 'info.error']);
    if (!task) throw new VimError(`vCenter lost its task to ${doing}.`, { transient: true });
    return isUnfinished(task) ? undefined : task;
  };
  const task = await job.until(`vCenter to ${doing}`, look, POLL_MS);
  if (task.get('info.state').text !== 'success') throw Fault.localized(doing, task.get('info.error'));
}

/** Waits out what an earlier attempt may have left running on these objects, so that it is not started twice. */
export async function settle(vcenter: Vcenter, job: Job, refs: readonly Ref[], what: string): Promise<void> {
  const { collector } = vcenter;
  const look = async (): Promise<true | undefined> => {
    const objects = await collector.read(refs, ['recentTask']);
    const recent = objects.flatMap((object) => object.get('recentTask').items.map(({ ref }) => ref));
    const tasks = await collector.read(recent, ['info.state', 'info.descriptionId']);
    const busy = tasks.some(
      (task) => isUnfinished(task) && OUR_KINDS.test(task.get('info.descriptionId').text),
    );
    return busy ? undefined : true;
  };
  await job.until(`an earlier task on ${what} to end`, look, POLL_MS);
}
