import { type Job, VimError } from '@refit/executor';
import type { Handle, Nic, NicSpec } from '@refit/messages';
import { datacenterOf } from './inventory.ts';
import { checkNicSpec, type NicDevice, reconnectChange } from './nic-devices.ts';
import { type PortGroup, PortGroups } from './port-groups.ts';
import { runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import { getVm, type Vm } from './vms.ts';

/** A running VM's card can arrive on a distributed port group unplugged, and a second edit plugs it in. */
const MAX_EDITS = 2;

/** The interface as the VM will have it. vCenter has no ports, so nothing is created here. */
export async function resolveNic(vcenter: Vcenter, job: Job, spec: NicSpec): Promise<Nic> {
  checkNicSpec(spec);
  const [group] = (await portGroupsOf(vcenter, job)).allFor(spec);
  const { previous } = spec;
  const mac = spec.mac_address ?? previous?.mac_address;
  return nicOf(spec, group, mac, previous?.network === group.name ? previous : undefined);
}

export async function moveNic(vcenter: Vcenter, job: Job, handle: Handle, spec: NicSpec): Promise<Nic> {
  let vm = await getVm(vcenter, job, handle);
  const group = await (await portGroupsOf(vcenter, job)).for(spec, [vm.get('runtime.host').ref]);
  const { mac } = nicDeviceOf(vm, spec.nicid);
  const purpose = `move nicid ${spec.nicid} of ${vm.label} to "${group.name}"`;
  for (let edits = 0; ; edits++) {
    const card = nicDeviceOf(vm, spec.nicid);
    if (card.mac !== mac)
      throw new VimError(`Asked to ${purpose}, vCenter changed its MAC address from ${mac} to ${card.mac}.`);
    const problem = connectionProblem(vm, card, group);
    // Nothing tells the guest of the move, so it keeps the address that it had.
    if (!problem) return nicOf(spec, group, mac, spec.previous);
    if (edits === MAX_EDITS)
      throw new VimError(`Asked to ${purpose}, vCenter reported success, but ${problem}.`);
    const change = { spec: { deviceChange: reconnectChange(card, group) } };
    await runTask(vcenter, job, { method: 'ReconfigVM_Task', on: vm.ref, with: change, purpose });
    vm = await getVm(vcenter, job, handle);
  }
}

export function nicDeviceOf({ cards, label }: Vm, nicid: number): NicDevice {
  const card = cards.find((each) => each.nicid === nicid);
  if (!card) throw new VimError(`There is no network card for nicid ${nicid} on ${label}. Redeploy it.`);
  return card;
}

function connectionProblem(
  { running }: Vm,
  { backing, device }: NicDevice,
  group: PortGroup,
): string | undefined {
  if (!group.matchesBacking(backing)) return 'the card has not moved';
  const plugged = running ? ['startConnected', 'connected'] : ['startConnected'];
  if (!plugged.every((field) => device.get('connectable', field).flag))
    return "the card is not connected. Check that the VM's host has that port group, with a free port";
  return undefined;
}

async function portGroupsOf(vcenter: Vcenter, job: Job): Promise<PortGroups> {
  return PortGroups.of(vcenter, await datacenterOf(vcenter, job.site));
}

function nicOf(spec: NicSpec, group: PortGroup, mac: string | undefined, previous: Nic | undefined): Nic {
  const ip = spec.ip_address ?? previous?.ip_address;
  const kept = previous?.ip_address === ip ? previous : undefined;
  return {
    nicid: spec.nicid,
    type: 'virtual',
    port_id: '',
    network: group.name,
    subnet: '',
    ip_address: ip,
    mac_address: mac,
    netmask: spec.netmask ?? kept?.netmask,
    gateway: spec.gateway ?? kept?.gateway,
  };
}
