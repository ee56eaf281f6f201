import { type Job, VimError } from '@refit/executor';
import type { Handle } from '@refit/messages';
import { isRunning } from './api/tasks.ts';
import { body, leaf } from './api/xml.ts';
import type { Vdc } from './director.ts';
import { type Turn, takeTurn } from './turn.ts';
import { type Entity, findVapp, markedVm, STATUS, type Vapp, type Vm } from './vapp.ts';

export function switchPower(
  vdc: Vdc,
  job: Job,
  handle: Handle,
  action: 'start' | 'stop' | 'reboot',
): Promise<void> {
  return takeTurn(vdc, job, handle, async (turn) => {
    // A reset leaves no trace, so one that outlasted the previous attempt is known only while it runs.
    const resetting = action === 'reboot' && isResetting(vmIn(await findVapp(vdc, job, handle.id), handle));
    const vm = vmIn(await turn.idleVapp(), handle);
    if (action === 'stop') return undeploy(turn, vm);
    await powerOn(turn, vm);
    // Powering on only resumes a suspended VM.
    const ran = vm.status === STATUS.on || vm.status === STATUS.suspended;
    if (action === 'reboot' && ran && !resetting) await act(turn, vm, 'reset', 'reset');
  });
}

export async function powerOn(turn: Turn, vm: Vm): Promise<void> {
  if (vm.status !== STATUS.on) await act(turn, vm, 'power on', 'powerOn');
}

/** Powers off and frees the resources. A guest shutdown would fail wherever VMware Tools is not running. */
export async function undeploy(turn: Turn, { kind, name, href, deployed }: Entity): Promise<void> {
  if (!deployed) return;
  await turn.change({
    name: `undeploy ${kind}`,
    doing: `power off the ${kind} "${name}"`,
    method: 'POST',
    url: `${href}/action/undeploy`,
    body: body('undeployVAppParams', 'UndeployVAppParams', {}, leaf('UndeployPowerAction', 'powerOff')),
  });
}

function act(turn: Turn, vm: Vm, name: string, action: 'powerOn' | 'reset'): Promise<void> {
  const url = `${vm.href}/power/action/${action}`;
  return turn.change({ name, doing: `${name} the VM "${vm.name}"`, method: 'POST', url });
}

function isResetting({ tasks }: Vm): boolean {
  return tasks.some((task) => isRunning(task) && /reset/i.test(task.attribute('operationName')));
}

function vmIn(vapp: Vapp | undefined, handle: Handle): Vm {
  const vm = markedVm(vapp, handle);
  if (vm) return vm;
  throw new VimError(`The VM "${handle.name}" is no longer in its vApp on Cloud Director.`);
}
