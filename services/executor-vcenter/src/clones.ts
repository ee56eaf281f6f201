import { type Job, VimError, type VmBuild } from '@refit/executor';
import { destinationOf } from './destination.ts';
import type { Datacenter } from './inventory.ts';
import { storedVmName, unescapeName } from './names.ts';
import type { Entity } from './soap/collector.ts';
import { tolerate } from './soap/fault.ts';
import { Ref } from './soap/xml.ts';
import { awaitTask, isUnfinished, runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import { findVm, identityOf, type Vm } from './vms.ts';

/** The job's VM: one that an earlier attempt cloned or is still cloning, or else a new clone, powered off. */
export async function ensureClone(
  vcenter: Vcenter,
  job: Job,
  datacenter: Datacenter,
  build: VmBuild,
): Promise<Vm> {
  const doing = `clone the VM "${build.name}"`;
  const adopt = async (): Promise<Vm | undefined> => {
    for (const task of await clonesUnderWay(vcenter, job, build.name))
      await awaitTask(vcenter, job, task, doing).catch(tolerate('DuplicateName'));
    return findVm(vcenter, job, build);
  };
  const adopted = await adopt();
  if (adopted) return adopted;

  const folder = datacenter.vmFolder;
  const name = storedVmName(build.name);
  const holderOfName = (): Promise<Ref | undefined> => vcenter.search('FindChild', { entity: folder, name });
  if (!(await holderOfName())) {
    const [on] = await vcenter.collector.read([new Ref('VirtualMachine', build.imageId)], ['name']);
    if (!on)
      throw new VimError(`vCenter no longer has the template ${build.imageId} for the VM "${build.name}".`);
    const location = await destinationOf(vcenter, datacenter, build);
    const spec = { location, template: false, config: identityOf(job, build.mark), powerOn: false };
    // A folder holds a name once, so of two attempts that both get this far, only one makes a VM.
    await runTask(vcenter, job, {
      method: 'CloneVM_Task',
      on: on.ref,
      with: { folder, name, spec },
      doing,
    }).catch(tolerate('DuplicateName'));
  }
  const vm = await adopt();
  if (vm) return vm;
  // A holder that cannot be seen may be a clone that has yet to show itself.
  throw new VimError(
    `The name "${build.name}" is taken in the datacenter "${datacenter.name}", by something that Refit did not make for this VM. Rename that, or choose another vim_vm_name.`,
    { transient: !(await holderOfName()) },
  );
}

/**
 * The unfinished tasks that are cloning a VM of this name. A clone outlasts an attempt at a step, and until it ends
 * there is no VM to find. Its task does not name the VM; the event that it posts as it starts does.
 */
export async function clonesUnderWay(vcenter: Vcenter, job: Job, name: string): Promise<Ref[]> {
  const wanted = unescapeName(storedVmName(name));
  let awaited: Set<string> | undefined;
  return job.until('vCenter to start the clones that it has queued', async () => {
    // Those that come later are not an earlier attempt's.
    const tasks = (await unfinishedClones(vcenter)).filter(({ ref }) => awaited?.has(ref.id) ?? true);
    awaited = new Set(tasks.map(({ ref }) => ref.id));
    const targets = await targetsOf(vcenter, tasks);
    if (targets.includes(undefined)) return undefined;
    return tasks.filter((_, at) => targets[at] === wanted).map(({ ref }) => ref);
  });
}

async function unfinishedClones({ session, collector }: Vcenter): Promise<Entity[]> {
  const { service, user } = await session.login();
  const recent = await collector.walk(service('taskManager'), [['TaskManager', 'recentTask']], {
    Task: ['info.state', 'info.descriptionId'],
  });
  const clones = recent.filter(
    (task) => isUnfinished(task) && task.get('info.descriptionId').text === 'VirtualMachine.clone',
  );
  const tasks = await collector.read(
    clones.map(({ ref }) => ref),
    ['info.reason', 'info.eventChainId', 'info.queueTime'],
  );
  return tasks.filter(
    (task) => task.get('info.reason').get('userName').text.toLowerCase() === user.toLowerCase(),
  );
}

/** The name of each task's new VM, or `undefined` for a task that has not started. */
async function targetsOf({ session }: Vcenter, tasks: readonly Entity[]): Promise<(string | undefined)[]> {
  if (tasks.length === 0) return [];
  const earliest = Math.min(...tasks.map((task) => Date.parse(task.get('info.queueTime').text)));
  const filter = {
    time: { beginTime: new Date(earliest).toISOString() },
    eventTypeId: ['VmBeingDeployedEvent', 'VmBeingClonedEvent'],
  };
  const { returned } = await session.run((login) =>
    login.send({
      method: 'QueryEvents',
      on: login.service('eventManager'),
      with: { filter },
      doing: 'list its events',
    }),
  );
  const names = new Map(
    returned.map((event) => [
      event.get('chainId').text,
      unescapeName(event.get('destName').text || event.get('vm', 'name').text),
    ]),
  );
  return tasks.map((task) => names.get(task.get('info.eventChainId').text));
}
