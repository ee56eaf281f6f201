import type { Job } from '@refit/executor';
import { runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import type { Vm } from './vms.ts';

export async function setPower(
  vcenter: Vcenter,
  job: Job,
  vm: Vm,
  action: 'start' | 'stop' | 'reboot',
): Promise<void> {
  const off = vm.get('runtime.powerState').text === 'poweredOff';
  const method = {
    start: vm.running ? undefined : 'PowerOnVM_Task',
    stop: off ? undefined : 'PowerOffVM_Task',
    reboot: vm.running ? 'ResetVM_Task' : 'PowerOnVM_Task',
  }[action];
  if (method) await runTask(vcenter, job, { method, on: vm.ref, purpose: `${action} ${vm.label}` });
}
