import type { PowerState } from '@refit/messages';
import type { ManagedObject } from './soap/property-collector.ts';
import type { MoRef } from './soap/xml.ts';
import type { Vcenter } from './vcenter.ts';
import { searchVm, UUID } from './vms.ts';

const STATE = [UUID, 'runtime.connectionState', 'runtime.powerState'];
/** vCenter's index takes one UUID a call. */
const SEARCHES_AT_ONCE = 8;
const MAX_REMEMBERED = 100_000;

/** Reads only the VMs that are asked about. It remembers where each one is, so that a poll is one call for a hundred VMs. */
export class PowerStates {
  readonly #vcenter: Vcenter;
  readonly #refs = new Map<string, MoRef>();

  constructor(vcenter: Vcenter) {
    this.#vcenter = vcenter;
  }

  async of(ids: readonly string[]): Promise<Record<string, PowerState>> {
    // References to VMs that are no longer asked about would otherwise pile up.
    if (this.#refs.size > MAX_REMEMBERED) this.#refs.clear();
    const distinct = [...new Set(ids)];
    const remembered = await this.#read(distinct.flatMap((id) => this.#refs.get(id) ?? []));
    // vCenter gives a VM a new reference when it is registered again, so a remembered one counts only with its UUID.
    const vms = new Map(remembered.map((vm) => [vm.get(UUID).text, vm]));

    const found = await this.#search(distinct.filter((id) => !vms.has(id)));
    const byRef = new Map((await this.#read([...found.values()])).map((vm) => [vm.ref.id, vm]));
    const vmWith = (id: string): ManagedObject | undefined =>
      vms.get(id) ?? byRef.get(found.get(id)?.id ?? '');
    return Object.fromEntries(distinct.map((id) => [id, stateOf(vmWith(id))]));
  }

  #read(refs: readonly MoRef[]): Promise<ManagedObject[]> {
    return this.#vcenter.collector.read(refs, STATE);
  }

  /** Looks in all of vCenter, since a VM that was moved to another datacenter is not gone. */
  async #search(ids: readonly string[]): Promise<Map<string, MoRef>> {
    const found = new Map<string, MoRef>();
    const searchFor = async (id: string): Promise<void> => {
      const ref = await searchVm(this.#vcenter, id);
      if (!ref) return void this.#refs.delete(id);
      found.set(id, ref);
      this.#refs.set(id, ref);
    };
    for (let from = 0; from < ids.length; from += SEARCHES_AT_ONCE)
      await Promise.all(ids.slice(from, from + SEARCHES_AT_ONCE).map(searchFor));
    return found;
  }
}

function stateOf(vm: ManagedObject | undefined): PowerState {
  if (!vm) return 'gone';
  // While the host is disconnected, vCenter shows only the VM's last known state.
  if (vm.get('runtime.connectionState').text !== 'connected') return 'unknown';
  const state = vm.get('runtime.powerState').text;
  if (state === 'poweredOn') return 'up';
  return state === 'poweredOff' || state === 'suspended' ? 'down' : 'unknown';
}
