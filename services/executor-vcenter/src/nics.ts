import { type Job, VimError } from '@refit/executor';
import type { Handle, Nic, NicSpec } from '@refit/messages';
import { type Card, checkCard, reconnection } from './cards.ts';
import { datacenterOf } from './inventory.ts';
import { type PortGroup, PortGroups } from './port-groups.ts';
import { runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import { getVm, type Vm } from './vms.ts';

/** A running VM's card can arrive on a distributed port group unplugged, and a second edit plugs it in. */
const MOST_EDITS = 2;

/** How an interface will stand. */
export async function planNic(vcenter: Vcenter, job: Job, spec: NicSpec): Promise<Nic> {
  checkCard(spec);
  const group = await portGroupFor(vcenter, job, spec);
  const { previous } = spec;
  const mac = spec.mac_address ?? previous?.mac_address;
  return nicOf(spec, group, mac, previous?.network === group.name ? previous : undefined);
}

export async function moveNic(vcenter: Vcenter, job: Job, handle: Handle, spec: NicSpec): Promise<Nic> {
  const group = await portGroupFor(vcenter, job, spec);
  let vm = await getVm(vcenter, job, handle);
  const { mac } = cardOf(vm, spec.nicid);
  const doing = `move nicid ${spec.nicid} of ${vm.label} to "${group.name}"`;
  for (let edits = 0; ; edits++) {
    const card = cardOf(vm, spec.nicid);
    if (card.mac !== mac)
      throw new VimError(`Asked to ${doing}, vCenter changed its MAC address from ${mac} to ${card.mac}.`);
    const flaw = flawOf(vm, card, group);
    // Nothing tells the guest of the move, so it keeps the address that it had.
    if (!flaw) return nicOf(spec, group, mac, spec.previous);
    if (edits === MOST_EDITS) throw new VimError(`Asked to ${doing}, vCenter reported success, but ${flaw}.`);
    const change = { spec: { deviceChange: reconnection(card, group) } };
    await runTask(vcenter, job, { method: 'ReconfigVM_Task', on: vm.ref, with: change, doing });
    vm = await getVm(vcenter, job, handle);
  }
}

export function cardOf({ cards, label }: Vm, nicid: number): Card {
  const card = cards.find((each) => each.nicid === nicid);
  if (!card) throw new VimError(`There is no network card for nicid ${nicid} on ${label}. Redeploy it.`);
  return card;
}

function flawOf({ running }: Vm, { backing, device }: Card, group: PortGroup): string | undefined {
  if (!group.backs(backing)) return 'the card has not moved';
  const plugged = running ? ['startConnected', 'connected'] : ['startConnected'];
  if (!plugged.every((field) => device.get('connectable', field).flag))
    return "the card is not connected. Check that the VM's host has that port group, with a free port";
  return undefined;
}

async function portGroupFor(vcenter: Vcenter, job: Job, spec: NicSpec): Promise<PortGroup> {
  return (await PortGroups.of(vcenter, await datacenterOf(vcenter, job.site))).for(spec);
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
