import { type Site, siteKey } from '@refit/messages';
import { FAMILIES, type Family, IP } from '../config/pools.ts';
import type { Vm, VmNic } from '../state/records.ts';

export function addressOf(nic: VmNic, family: Family): string | undefined {
  return nic[family.field] ?? (nic.actual ?? nic.previous)?.[family.leaf];
}

export interface Place {
  readonly site: Site;
  readonly network: string;
  readonly family: Family;
}

export interface Holder {
  readonly vm: string;
  /** This plan takes the address away from it. */
  readonly yielding: boolean;
}

/** Who has each address in the deployment, as a plan gives them out. */
export class AddressBook {
  /** VMs that must give up an address before another can have it. */
  readonly displaced = new Set<string>();
  readonly #holders = new Map<string, Holder>();

  constructor(vms: readonly Vm[], yields: (vm: Vm, nic: VmNic) => boolean) {
    for (const vm of vms) {
      for (const nic of vm.nics) {
        const holder = { vm: vm.name, yielding: yields(vm, nic) };
        const further = (nic.own && nic.declared.addresses?.address) || [];
        const held = [
          ...FAMILIES.map((family) => [family, addressOf(nic, family)] as const),
          ...further.map(({ ip_address }) => [IP, ip_address] as const),
        ];
        for (const [family, address] of held) {
          if (address)
            this.#holders.set(
              keyOf({ site: vm.site, network: nic.declared.network, family }, family.value(address)),
              holder,
            );
        }
      }
    }
  }

  holder(place: Place, address: bigint): Holder | undefined {
    return this.#holders.get(keyOf(place, address));
  }

  /** Gives the address's former holder, if it had one. */
  give(place: Place, address: bigint, vm: string): Holder | undefined {
    const former = this.holder(place, address);
    if (former && former.vm !== vm) this.displaced.add(former.vm);
    this.#holders.set(keyOf(place, address), { vm, yielding: false });
    return former;
  }

  /** A pool's free addresses in order, then those that this plan frees. */
  *available(place: Place, pool: () => Iterable<bigint>): Generator<bigint> {
    for (const address of pool()) if (!this.holder(place, address)) yield address;
    for (const address of pool()) if (this.holder(place, address)?.yielding) yield address;
  }
}

function keyOf({ site, network, family }: Place, address: bigint): string {
  return `${family.field} ${address} ${siteKey(site)} ${network}`;
}
