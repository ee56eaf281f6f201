import type { Deployment } from '@refit/model';
import { networksOf } from '../config/accessors.ts';
import { holds, subnetOf } from '../config/addresses.ts';
import {
  FAMILIES,
  type Family,
  findPool,
  IP,
  inPool,
  MAC,
  type Pool,
  poolsOf,
  usableAddresses,
} from '../config/pools.ts';
import { gather } from '../util/gather.ts';
import { same } from '../util/same.ts';
import { type AddressBook, addressOf, type Place } from './address-book.ts';
import { type NicNeed, subnetsOf } from './nics.ts';
import type { GroupSizing } from './sizing.ts';

/** Why an interface could not be given its addresses. */
export type AddressConflict =
  | {
      readonly is: 'taken';
      readonly need: NicNeed;
      readonly element: string;
      readonly address: string;
      readonly holder: string;
    }
  | { readonly is: 'exhausted'; readonly pool: Pool; readonly free: number; readonly wanted: number };

/**
 * Gives each new interface its addresses: those that the interface names, else those that it had, else the pool's first
 * free ones. With none of these, the VIM chooses.
 */
export function giveAddresses(
  config: Deployment,
  book: AddressBook,
  needs: readonly NicNeed[],
): AddressConflict[] {
  const made = needs.filter(({ how }) => how === 'make');
  // Each pass covers all groups, so that no pool gives away an address that somebody has a better claim to.
  const taken = made.flatMap((need) => (need.nic.own ? giveNamed(book, need) : []));
  for (const need of made) keepFormer(config, book, need);
  const byGroup = [...gather(made.map((need) => [need.sizing, need]))];
  return [...taken, ...byGroup.flatMap(([sizing, ofGroup]) => givePooled(config, book, sizing, ofGroup))];
}

function placeOf({ vm, nic }: NicNeed, family: Family): Place {
  return { site: vm.site, network: nic.declared.network, family };
}

/** Enters an address in the book. Gives the VM that has it and is not giving it up, if there is one. */
function reserve(book: AddressBook, need: NicNeed, family: Family, address: string): string | undefined {
  const former = book.give(placeOf(need, family), family.value(address), need.vm.name);
  if (former) need.takesOver.add(family);
  return former && !former.yielding ? former.vm : undefined;
}

function giveNamed(book: AddressBook, need: NicNeed): AddressConflict[] {
  const { declared } = need.nic;
  need.nic = { ...need.nic, ip: declared.ip_address, mac: declared.mac_address };
  const further = (declared.addresses?.address ?? []).filter(
    ({ ip_address }) => ip_address !== declared.ip_address,
  );
  const named = [
    ...FAMILIES.map((family) => ({ family, element: family.leaf, address: declared[family.leaf] })),
    ...further.map(({ ip_address }) => ({ family: IP, element: 'addresses', address: ip_address })),
  ];
  return named.flatMap(({ family, element, address }): AddressConflict | [] => {
    const holder = address && reserve(book, need, family, address);
    return address && holder ? { is: 'taken', need, element, address, holder } : [];
  });
}

/** The address of the port being replaced, if the new port can have it and the user has not taken it away. */
function formerAddress(
  config: Deployment,
  { old, nic, sizing }: NicNeed,
  family: Family,
): string | undefined {
  const address = old && addressOf(old, family);
  if (!old || address === undefined || nic[family.field] !== undefined) return undefined;
  const { network } = nic.declared;
  const pool = findPool(poolsOf(sizing.group), family, network);
  const named = old.own && old.declared[family.leaf] !== undefined;
  if (named && !(pool && inPool(pool, address))) return undefined;
  // Pools belong to a network, but a MAC address that the VIM chose can go along to another.
  if (old.declared.network !== network)
    return family === MAC && old.mac === undefined && !pool ? address : undefined;
  if (family === MAC) return address;

  const subnets = networksOf(config)
    .find(({ name }) => name === network)
    ?.subnet?.flatMap((subnet) => subnetOf(subnet) ?? []);
  const subnetStays = subnets?.some((span) => holds(span, IP.value(address))) ?? true;
  const listed = nic.own && nic.declared.addresses?.address?.some(({ ip_address }) => ip_address);
  return subnetStays && !listed && same(subnetsOf(old.declared), subnetsOf(nic.declared))
    ? address
    : undefined;
}

function keepFormer(config: Deployment, book: AddressBook, need: NicNeed): void {
  const { old, vm } = need;
  for (const family of FAMILIES) {
    const address = formerAddress(config, need, family);
    if (!old || address === undefined) continue;
    const holder = book.holder(placeOf(need, family), family.value(address));
    if (holder && (holder.vm !== vm.name || !holder.yielding)) continue;
    reserve(book, need, family, address);
    // An address that the VIM chose is only asked for again, since the project may lack the right to insist on it.
    const port = old.actual ?? old.previous;
    const previous =
      need.nic.actual ?? (port && { ...port, port_id: '', ip_address: undefined, mac_address: undefined });
    const kept =
      old[family.field] !== undefined || !previous
        ? { [family.field]: address }
        : { actual: { ...previous, [family.leaf]: address } };
    need.nic = { ...need.nic, ...kept };
  }
}

function givePooled(
  config: Deployment,
  book: AddressBook,
  sizing: GroupSizing,
  needs: readonly NicNeed[],
): AddressConflict[] {
  return poolsOf(sizing.group).flatMap((pool): AddressConflict | [] => {
    const { family, network } = pool;
    const wanting = needs.filter(
      ({ nic }) => nic.declared.network === network && addressOf(nic, family) === undefined,
    );
    const free = book.available({ site: sizing.site, network, family }, () => usableAddresses(pool, config));
    for (const [given, need] of wanting.entries()) {
      const next = free.next();
      if (next.done) return { is: 'exhausted', pool, free: given, wanted: wanting.length };
      const address = family.text(next.value);
      reserve(book, need, family, address);
      need.nic = { ...need.nic, [family.field]: address };
    }
    return [];
  });
}
