import type { Element } from '@xmldom/xmldom';
import type { Vapp, Vm } from './inventory.ts';
import { propertiesIn } from './properties.ts';
import { bad, checkOrder, forbidden, textOf } from './protocol.ts';
import type { ServerState } from './state.ts';

export function boot(vapp: Vapp, vm: Vm) {
  if (!/suspended/i.test(vm.state)) {
    vm.boots.push(propertiesIn(vm.productSections));
    vm.cdAtBoot = vm.media?.content;
  }
  vm.state = 'on';
  vm.deployed = vapp.deployed = true;
}

export function power({ tasks }: ServerState, vapp: Vapp, vm: Vm, action: string) {
  const start = (operation: string, from: Vm['state'][], done: () => void) => {
    if (!from.includes(vm.state))
      throw bad(`The VM "${vm.name}" is ${vm.state}, so ${action} is not possible.`);
    return tasks.start({ operation, owner: vm, vapp, done });
  };
  switch (action) {
    case 'powerOn':
      return start('vappDeploy', ['off', 'suspended', 'partlyOff', 'partlySuspended'], () => boot(vapp, vm));
    case 'reset':
      return start('vappReset', ['on'], () => boot(vapp, vm));
    // It stays deployed, and so cannot be deleted.
    case 'powerOff':
      return start('vappPowerOff', ['on', 'suspended'], () => Object.assign(vm, { state: 'off' }));
    default:
      throw forbidden(action);
  }
}

/** A vApp stays deployed when its VMs are undeployed one by one. */
export function undeploy({ tasks }: ServerState, vapp: Vapp, vm: Vm | undefined, params: Element) {
  const owner = vm ?? vapp;
  checkOrder(params, 'UndeployPowerAction');
  if (!owner.deployed) throw bad(`"${owner.name}" is not running.`);
  if (textOf(params, 'UndeployPowerAction') !== 'powerOff') throw bad('VMware Tools is not running.');
  const done = () => {
    owner.deployed = false;
    for (const each of vm ? [vm] : vapp.vms) Object.assign(each, { state: 'off', deployed: false });
  };
  return tasks.start({ operation: 'vappUndeployPowerOff', owner, vapp, done });
}
