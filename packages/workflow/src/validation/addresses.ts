import type { Deployment, VmGroup } from '@refit/model';
import { groupNamed, groupsOf, interfacePath, networkPath, networksOf } from '../config/accessors.ts';
import { findPool, inPool, type Pool, poolsOf } from '../config/pools.ts';
import { addressOf } from '../planning/address-book.ts';
import type { AddressConflict } from '../planning/addressing.ts';
import type { Layout } from '../planning/layout.ts';
import type { Proposal } from '../planning/proposal.ts';
import { nicOf, type Vm, type VmNic } from '../state/records.ts';

function heldIn(pool: Pool, nics: readonly VmNic[]): string[] {
  return nics
    .filter(({ declared }) => declared.network === pool.network)
    .flatMap((nic) => addressOf(nic, pool.family) ?? [])
    .filter((address) => inPool(pool, address));
}

function lastingNics({ going }: Layout, vm: Vm): VmNic[] {
  return vm.nics.filter((nic) => !going.get(vm.name)?.includes(nic));
}

export function checkAddresses(proposal: Proposal, config: Deployment, layout: Layout): void {
  for (const conflict of layout.conflicts) rejectConflict(proposal, conflict);
  checkAddressesInUse(proposal, config, layout);
}

function rejectConflict(proposal: Proposal, conflict: AddressConflict): void {
  if (conflict.is === 'taken') {
    const { need, element, address, holder } = conflict;
    const { nicid, network } = need.nic.declared;
    const message = `The address ${address} on ${network} belongs to VM ${holder}. Choose another.`;
    return proposal.reject(interfacePath(need.vm.group, nicid, element), message, 'in-use');
  }
  const { pool, free, wanted } = conflict;
  proposal.reject(
    pool.path,
    `The pool has ${free} free ${free === 1 ? 'address' : 'addresses'}, and this change needs ${wanted}. List more addresses along with the new ` +
      "min_active or max_active. A subnet's network, broadcast and gateway addresses do not count.",
    'resource-denied',
  );
}

/** Nothing may be deleted from under an address that a VM keeps. */
function checkAddressesInUse(proposal: Proposal, config: Deployment, layout: Layout): void {
  const { ctx } = proposal;
  const before = ctx.config.find();
  for (const { group, site, staying } of layout.sizings) {
    const pools = poolsOf(group);
    for (const pool of poolsOf(groupNamed(before, group.name))) {
      if (findPool(pools, pool.family, pool.network)) continue;
      const moved = (vm: Vm, nic: VmNic): boolean =>
        layout.coming.get(vm.name)?.some(({ how, old }) => how === 'move' && old === nic) === true;
      const nics = staying.flatMap((vm) => lastingNics(layout, vm).filter((nic) => !moved(vm, nic)));
      // An address that the VIM chose before the pool existed did not come from it.
      const [address] = heldIn(
        pool,
        nics.filter((nic) => nic[pool.family.field] !== undefined),
      );
      if (address)
        proposal.reject(
          pool.path,
          `A VM still uses ${address} from this pool. Delete the interface in the same request, or keep the pool.`,
          'in-use',
        );
    }
    if (!ctx.vim(site).ports) checkMovedAddresses(proposal, layout, pools, staying);
  }

  if (before?.networks === config.networks) return;
  const leaving = new Set(layout.leaving);
  for (const subnet of ctx.resources.all()) {
    if (subnet.kind !== 'subnet' || subnet.id === undefined) continue;
    const network = networksOf(config).find(({ name }) => name === subnet.network);
    if (!network || network.subnet?.some(({ name }) => name === subnet.name)) continue;
    const user = ctx.vms
      .all()
      .find(
        (vm) =>
          !leaving.has(vm) && lastingNics(layout, vm).some(({ actual }) => actual?.subnet === subnet.id),
      );
    if (user) {
      proposal.reject(
        networkPath(subnet.network, subnet.name),
        `VM ${user.name} has an address in this subnet. Delete its interface in the same request, or keep the subnet.`,
        'in-use',
      );
    }
  }
}

/** An interface that is moved in place keeps its addresses, so the new network's pool has to hold them. */
function checkMovedAddresses(
  proposal: Proposal,
  { coming }: Layout,
  pools: readonly Pool[],
  vms: readonly Vm[],
): void {
  for (const vm of vms) {
    for (const { nic } of coming.get(vm.name) ?? []) {
      for (const pool of pools.filter(({ network }) => network === nic.declared.network)) {
        const address = nicOf(vm, nic.declared.nicid)?.[pool.family.field];
        if (address === undefined || nic.own || inPool(pool, address)) continue;
        proposal.reject(
          pool.path,
          `An interface's address cannot be updated on ${proposal.ctx.vim(vm.site).name}, and this pool lacks ${address}. Add it to the pool.`,
          'operation-not-supported',
        );
      }
    }
  }
}

/** Puts back, with a warning, each address that an edit drops from a pool while a VM that stays has it. */
export function keepAddressesInUse(
  proposal: Proposal,
  config: Deployment,
  staying: (group: VmGroup) => readonly Vm[],
): Deployment {
  const before = proposal.ctx.config.find();
  const groups = groupsOf(config).map((group) => {
    const old = groupNamed(before, group.name);
    if (old?.scaling === group.scaling) return group;
    return poolsOf(old).reduce((current, oldPool) => {
      const pool = findPool(poolsOf(current), oldPool.family, oldPool.network);
      if (!pool) return current;
      const dropped = heldIn(
        oldPool,
        staying(group).flatMap(({ nics }) => nics),
      ).filter((address) => !inPool(pool, address));
      for (const address of dropped)
        proposal.warn(pool.path, `${address} is in use, so it stays in the pool.`);
      return dropped.length === 0 ? current : withAddresses(current, pool, dropped);
    }, group);
  });
  return groups.every((group, at) => group === config.vm_group?.[at])
    ? config
    : { ...config, vm_group: groups };
}

function withAddresses(group: VmGroup, { family, network }: Pool, addresses: readonly string[]): VmGroup {
  const entries: readonly { network: string; ip_address?: string[]; mac_address?: string[] }[] =
    group.scaling?.[family.element] ?? [];
  const extended = entries.map((entry) =>
    entry.network === network
      ? { ...entry, [family.leaf]: [...addresses, ...(entry[family.leaf] ?? [])] }
      : entry,
  );
  return { ...group, scaling: { ...group.scaling, [family.element]: extended } };
}
