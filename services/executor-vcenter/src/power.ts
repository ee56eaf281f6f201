import type { Job } from '@refit/executor';
import type { PowerState } from '@refit/messages';
import { TO_VMS } from './inventory.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import { runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import { searchVm, UUID, type Vm } from './vms.ts';

const STATE = ['runtime.connectionState', 'runtime.powerState'];
/** vCenter's index takes one UUID a call. For more than this many, one listing is cheaper. */
const MAX_SEARCHES = 4;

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

/** Looks in all of vCenter, since a VM that was moved to another datacenter is not gone. */
export async function powerStates(
  vcenter: Vcenter,
  ids: readonly string[],
): Promise<Record<string, PowerState>> {
  const states = ids.length > MAX_SEARCHES ? await listStates(vcenter) : new Map<string, PowerState>();
  // A listing misses a VM that is in a nested vApp, shows no UUID or is moved meanwhile. So each missing VM is looked up
  // in the search index before it is called gone.
  for (const id of ids.filter((each) => !states.has(each))) {
    const ref = await searchVm(vcenter, id);
    const [vm] = await vcenter.collector.read(ref ? [ref] : [], STATE);
    if (vm) states.set(id, stateOf(vm));
  }
  return Object.fromEntries(ids.map((id) => [id, states.get(id) ?? 'gone']));
}

async function listStates({ session, collector }: Vcenter): Promise<Map<string, PowerState>> {
  const root = (await session.login()).service('rootFolder');
  const all = await collector.walk(root, TO_VMS, { VirtualMachine: [UUID, ...STATE] });
  return new Map(all.map((vm) => [vm.get(UUID).text, stateOf(vm)]));
}

function stateOf(vm: ManagedObject): PowerState {
  // While the host is disconnected, vCenter shows only the VM's last known state.
  if (vm.get('runtime.connectionState').text !== 'connected') return 'unknown';
  const state = vm.get('runtime.powerState').text;
  if (state === 'poweredOn') return 'up';
  return state === 'poweredOff' || state === 'suspended' ? 'down' : 'unknown';
}
