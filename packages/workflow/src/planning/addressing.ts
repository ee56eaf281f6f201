import type { Deployment } from '@refit/model';
import { gather } from '../gather.ts';
import { FAMILIES, type Family, findPool, IP, inPool, poolsOf, usableAddresses } from '../pools.ts';
import { ABILITIES } from '../rules/support.ts';
import { interfacePath } from '../settings.ts';
import { type AddressBook, addressOf, type Place } from './address-book.ts';
import type { NicNeed } from './nics.ts';
import type { Proposal } from './proposal.ts';
import type { Roster } from './sizing.ts';

/**
 * Gives each new interface its addresses: those that the interface names, else those that it had on the same network,
 * else the pool's first free ones. With none of these, the VIM chooses.
 */
export function giveAddresses(
  proposal: Proposal,
  config: Deployment,
  book: AddressBook,
  needs: readonly NicNeed[],
): void {
  const inPlace = (need: NicNeed): boolean => !ABILITIES[proposal.draft.vimType(need.vm.site)].ports;
  const moved = needs.filter((need) => need.old && inPlace(need));
  for (const need of moved)
    need.nic = { ...need.nic, ip: need.old?.ip, mac: need.old?.mac, actual: need.old?.actual };
  const made = needs.filter((need) => !(need.old && inPlace(need)));

  // Each pass covers all groups, so that no pool gives away an address that somebody has a better claim to.
  for (const need of made) if (need.nic.own) giveNamed(proposal, book, need);
  for (const need of made) giveFormer(book, need);
  const byRoster = gather(made.map((need) => [need.roster, need]));
  for (const [roster, groupNeeds] of byRoster) givePooled(proposal, config, book, roster, groupNeeds);
}

function placeOf({ vm, nic }: NicNeed, family: Family): Place {
  return { site: vm.site, network: nic.declared.network, family };
}

function give(book: AddressBook, need: NicNeed, family: Family, address: string): void {
  book.give(placeOf(need, family), family.value(address), need.vm.name);
  need.nic = { ...need.nic, [family.field]: address };
}

function giveNamed(proposal: Proposal, book: AddressBook, need: NicNeed): void {
  const { declared } = need.nic;
  const claim = (family: Family, address: string, element: string): void => {
    const holder = book.holder(placeOf(need, family), family.value(address));
    if (holder && !holder.yielding) {
      proposal.reject(
        interfacePath(need.vm.group, declared.nicid, element),
        `The address ${address} on ${declared.network} belongs to VM ${holder.vm}. Choose another.`,
        'in-use',
      );
    }
  };
  for (const family of FAMILIES) {
    const address = declared[family.leaf];
    if (address === undefined) continue;
    claim(family, address, family.leaf);
    give(book, need, family, address);
  }
  for (const { ip_address } of declared.addresses?.address ?? []) {
    if (ip_address === undefined || ip_address === declared.ip_address) continue;
    claim(IP, ip_address, 'addresses');
    book.give(placeOf(need, IP), IP.value(ip_address), need.vm.name);
  }
}

function giveFormer(book: AddressBook, need: NicNeed): void {
  const { old, roster } = need;
  if (!old || old.declared.network !== need.nic.declared.network) return;
  for (const family of FAMILIES) {
    const address = old[family.field];
    if (address === undefined || need.nic[family.field] !== undefined) continue;
    const pool = findPool(poolsOf(roster.group), family, old.declared.network);
    const mine = book.holder(placeOf(need, family), family.value(address));
    if (pool && inPool(pool, address) && mine?.vm === need.vm.name) give(book, need, family, address);
  }
  // The VIM is asked for the addresses that it chose before, unless the user has taken one away or chosen anew.
  const chosenAgain = FAMILIES.every(
    (family) => old[family.field] === undefined || addressOf(old, family) === need.nic[family.field],
  );
  const pooled = FAMILIES.some(
    (family) => !old[family.field] && findPool(poolsOf(roster.group), family, old.declared.network),
  );
  if (chosenAgain && !pooled && !old.declared.addresses && !need.nic.declared.addresses) {
    need.nic = { ...need.nic, actual: old.actual };
  }
}

function givePooled(
  proposal: Proposal,
  config: Deployment,
  book: AddressBook,
  roster: Roster,
  needs: readonly NicNeed[],
): void {
  for (const pool of poolsOf(roster.group)) {
    const { family, network } = pool;
    const wanting = needs.filter(
      ({ nic }) => nic.declared.network === network && nic[family.field] === undefined,
    );
    const free = book.available({ site: roster.site, network, family }, () => usableAddresses(pool, config));
    for (const [given, need] of wanting.entries()) {
      const address = free.next();
      if (address.done) {
        const count = `${given} free ${given === 1 ? 'address' : 'addresses'}`;
        proposal.reject(
          pool.path,
          `The pool has ${count}, and this change needs ${wanting.length}. List more addresses along with the new ` +
            "min_active or max_active. A subnet's network, broadcast and gateway addresses do not count.",
          'resource-denied',
        );
        break;
      }
      give(book, need, family, family.text(address.value));
    }
  }
}
