import { type Job, VimError } from '@refit/executor';
import type { Handle } from '@refit/messages';
import { isRunning } from './api/tasks.ts';
import { body, leaf } from './api/xml.ts';
import type { Vdc } from './director.ts';
import { type Entity, findVapp, findVmByMark, STATUS, type Vapp, type Vm } from './vapp.ts';
import { type VappLock, withVappLock } from './vapp-lock.ts';

export function setPower(
  vdc: Vdc,
  job: Job,
  handle: Handle,
  action: 'start' | 'stop' | 'reboot',
): Promise<void> {
  return withVappLock(vdc, job, handle, async (lock) => {
    // A finished reset leaves no trace. Check for a running one before waiting, so that an earlier attempt's is not
    // repeated.
    const resetting = action === 'reboot' && isResetting(vmIn(await findVapp(vdc, job, handle.id), handle));
    const vm = vmIn(await lock.waitForIdleVapp(), handle);
    if (action === 'stop') return undeploy(lock, vm);
    await powerOn(lock, vm);
    // Powering on only resumes a suspended VM.
    const ran = [STATUS.on, STATUS.suspended, STATUS.partlySuspended].some((each) => each === vm.status);
    if (action === 'reboot' && ran && !resetting) await powerAction(lock, vm, 'reset', 'reset');
  });
}

export async function powerOn(lock: VappLock, vm: Vm): Promise<void> {
  if (vm.status !== STATUS.on) await powerAction(lock, vm, 'power on', 'powerOn');
}

/** Powers off and frees the resources. A guest shutdown would fail wherever VMware Tools is not running. */
export async function undeploy(lock: VappLock, { kind, name, href, deployed }: Entity): Promise<void> {
  if (!deployed) return;
  await lock.runTask({
    name: `undeploy ${kind}`,
    purpose: `power off the ${kind} "${name}"`,
    method: 'POST',
    url: `${href}/action/undeploy`,
    body: body('undeployVAppParams', 'UndeployVAppParams', {}, leaf('UndeployPowerAction', 'powerOff')),
  });
}

function powerAction(lock: VappLock, vm: Vm, name: string, action: 'powerOn' | 'reset'): Promise<void> {
  const url = `${vm.href}/power/action/${action}`;
  return lock.runTask({ name, purpose: `${name} the VM "${vm.name}"`, method: 'POST', url });
}

function isResetting({ tasks }: Vm): boolean {
  return tasks.some((task) => isRunning(task) && /reset/i.test(task.attribute('operationName')));
}

function vmIn(vapp: Vapp | undefined, handle: Handle): Vm {
  const vm = findVmByMark(vapp, handle);
  if (vm) return vm;
  throw new VimError(`The VM "${handle.name}" is no longer in its vApp on Cloud Director.`);
}
