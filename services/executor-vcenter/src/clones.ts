import { type Job, VimError, type VmBuild } from '@refit/executor';
import { computeOf, folderOf } from './destination.ts';
import { chooseHost } from './hosts.ts';
import type { Datacenter } from './inventory.ts';
import { storedVmName, unescapeName } from './names.ts';
import { ignoreFault } from './soap/fault.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import { MoRef, type SoapFields } from './soap/xml.ts';
import { chooseDatastore, storageOf } from './storage.ts';
import { awaitTask, isUnfinished, runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import { DEVICES, findVm, identityOf, type Vm } from './vms.ts';

/** The job's VM, if an earlier attempt cloned it or is still cloning it. */
export async function findClone(vcenter: Vcenter, job: Job, build: VmBuild): Promise<Vm | undefined> {
  for (const task of await runningCloneTasks(vcenter, job, build.name))
    await awaitTask(vcenter, job, task, purposeOf(build)).catch(ignoreFault('DuplicateName'));
  return findVm(vcenter, job, build);
}

/** The clone is powered off. */
export async function cloneVm(
  vcenter: Vcenter,
  job: Job,
  datacenter: Datacenter,
  build: VmBuild,
): Promise<Vm> {
  const folder = await folderOf(vcenter, job, datacenter);
  const name = storedVmName(build.name);
  const findByName = (): Promise<MoRef | undefined> => vcenter.search('FindChild', { entity: folder, name });
  if (!(await findByName())) {
    const template = new MoRef('VirtualMachine', build.imageId);
    const compute = await computeOf(vcenter, job, datacenter, build);
    const { pool, hosts } = compute;
    const specFor = (location: SoapFields): SoapFields => ({
      location,
      template: false,
      config: identityOf(job, build.mark),
      powerOn: false,
    });
    const datastore = await chooseDatastore(vcenter, await storageOf(vcenter, compute, build), {
      vm: template,
      folder,
      name,
      spec: specFor({ pool, host: build.host === undefined ? undefined : hosts[0]?.ref }),
    });
    const host = await chooseHost(vcenter, job, compute, datastore, build);
    // A folder holds a name once, so of two attempts that both get this far, only one makes a VM.
    await runTask(vcenter, job, {
      method: 'CloneVM_Task',
      on: template,
      with: { folder, name, spec: specFor({ datastore, pool, host }) },
      purpose: purposeOf(build),
    }).catch(ignoreFault('DuplicateName'));
  }
  const vm = await findClone(vcenter, job, build);
  if (vm) return vm;
  // If nothing visible has the name, it may be a clone that is not listed yet, so the step is worth retrying.
  throw new VimError(
    `The name "${build.name}" is taken in the datacenter "${datacenter.name}", by something that Refit did not make for this VM. Rename that, or choose another vim_vm_name.`,
    { transient: !(await findByName()) },
  );
}

function purposeOf({ name }: VmBuild): string {
  return `clone the VM "${name}"`;
}

export async function readTemplate(
  { collector }: Vcenter,
  { imageId, name }: VmBuild,
): Promise<ManagedObject> {
  const [template] = await collector.read(
    [new MoRef('VirtualMachine', imageId)],
    ['name', 'config.vAppConfig', DEVICES],
  );
  if (template) return template;
  throw new VimError(
    `vCenter no longer has the template ${imageId} for the VM "${name}". Restore it, or give the vm_group another image.`,
  );
}

/**
 * The unfinished tasks that are cloning a VM of this name. A clone can outlast an attempt at a step, and there is no
 * VM to find until it ends. The task does not name the VM, so the name comes from the event that it posts when it
 * starts.
 */
export async function runningCloneTasks(vcenter: Vcenter, job: Job, name: string): Promise<MoRef[]> {
  const wanted = unescapeName(storedVmName(name));
  let awaited: Set<string> | undefined;
  return job.until('vCenter to start the clones that it has queued', async () => {
    // Tasks queued after the first poll cannot be an earlier attempt's, so they are not waited for.
    const tasks = (await unfinishedClones(vcenter)).filter(({ ref }) => awaited?.has(ref.id) ?? true);
    awaited = new Set(tasks.map(({ ref }) => ref.id));
    const targets = await cloneNamesOf(vcenter, tasks);
    if (targets.includes(undefined)) return undefined;
    return tasks.filter((_, at) => targets[at] === wanted).map(({ ref }) => ref);
  });
}

async function unfinishedClones({ session, collector }: Vcenter): Promise<ManagedObject[]> {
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
async function cloneNamesOf(
  vcenter: Vcenter,
  tasks: readonly ManagedObject[],
): Promise<(string | undefined)[]> {
  if (tasks.length === 0) return [];
  const earliest = Math.min(...tasks.map((task) => Date.parse(task.get('info.queueTime').text)));
  const filter = {
    time: { beginTime: new Date(earliest).toISOString() },
    eventTypeId: ['VmBeingDeployedEvent', 'VmBeingClonedEvent'],
  };
  const names = new Map(
    (await vcenter.events(filter)).map((event) => [
      event.get('chainId').text,
      unescapeName(event.get('destName').text || event.get('vm', 'name').text),
    ]),
  );
  return tasks.map((task) => names.get(task.get('info.eventChainId').text));
}
