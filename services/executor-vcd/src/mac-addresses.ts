import { VimError } from '@refit/executor';
import type { Nic } from '@refit/messages';
import { canonicalMac } from '@refit/model';
import { body, element } from './api/xml.ts';
import { rereadVm, type Vm } from './vapp.ts';
import type { VappLock } from './vapp-lock.ts';

/**
 * Cloud Director ignores a MAC address in the call that makes a VM, so each one that is fixed or kept is set afterwards,
 * while the VM is off. Gives the VM as it then is.
 */
export async function setMacAddresses(lock: VappLock, vm: Vm, ports: readonly Nic[]): Promise<Vm> {
  const macOf = ({ connections }: Vm, nicid: number): string | undefined =>
    connections.find((each) => each.nicid === nicid)?.mac_address;
  const wrongIn = (current: Vm): Nic[] =>
    ports.filter(
      ({ nicid, mac_address }) => mac_address && canonicalMac(mac_address) !== macOf(current, nicid),
    );
  if (wrongIn(vm).length === 0) return vm;

  // The section is replaced whole, so it goes back as it came, with the pool addresses that it now has.
  const url = `${vm.href}/networkConnectionSection/`;
  const section = await lock.vdc.session.read('network connections', url);
  const cards = section.all('NetworkConnection');
  for (const { nicid, mac_address = '' } of wrongIn(vm)) {
    const field = cards
      .find((card) => card.text('NetworkConnectionIndex') === String(nicid))
      ?.one('MACAddress');
    if (field) field.dom.textContent = mac_address;
  }
  const content = [...section.all('PrimaryNetworkConnectionIndex'), ...cards].map((each) => each.copy());
  await lock.runTask({
    name: 'set MAC addresses',
    purpose: `set the MAC addresses of the VM "${vm.name}"`,
    method: 'PUT',
    url,
    body: body(
      'networkConnectionSection',
      'NetworkConnectionSection',
      {},
      element('ovf:Info', {}),
      ...content,
    ),
  });

  const changed = await rereadVm(lock.vdc, lock.job, vm);
  const [wrong] = wrongIn(changed);
  if (!wrong) return changed;
  throw new VimError(
    `Cloud Director gave nicid ${wrong.nicid} of the VM "${vm.name}" the MAC address ${macOf(changed, wrong.nicid)} in place of ${wrong.mac_address}. Check that no other VM has that one.`,
  );
}
