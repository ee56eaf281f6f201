import type { Deployment, Interface, Path } from '@refit/model';
import { groupNamed, interfacePath, interfacesOf, networksOf } from '../config/accessors.ts';
import { FAMILIES, type Family } from '../config/pools.ts';
import { nicOf, type VmNic } from '../state/records.ts';
import { numbered } from '../tasks/specs.ts';
import { same } from '../util/same.ts';
import type { Proposal } from './proposal.ts';
import type { GroupSizing, NewVm } from './sizing.ts';

/** An interface that a VM is to get, in place of `old` if it has one under that nicid. */
export interface NicNeed {
  readonly sizing: GroupSizing;
  readonly vm: NewVm;
  readonly old?: VmNic;
  /** A new port or card is made, a port's settings are changed in place, or a card is moved to another network. */
  readonly how: 'make' | 'update' | 'move';
  /** One that is made has no addresses until they are given out. */
  nic: VmNic;
  /** The kinds of address that it takes over from a port that still exists. It cannot be made until that has gone. */
  readonly takesOver: Set<Family>;
}

function sorted(entries: readonly unknown[] = []): string[] {
  return entries.map((entry) => JSON.stringify(entry)).sort();
}

/** The addresses that only one VM of the group can have. */
function ownPart({ ip_address, mac_address, addresses }: Partial<Interface> = {}): unknown[] {
  return [ip_address, mac_address, ...(addresses?.address ?? []).map((entry) => entry.ip_address)];
}

export function subnetsOf({ addresses }: Interface): string[] {
  return sorted(addresses?.address?.map(({ address_id, subnet }) => [address_id, subnet]));
}

/** What a port is made with, and cannot change. */
function fixedPart(nic: Interface): unknown[] {
  return [nic.network, nic.type ?? 'virtual', nic.model, subnetsOf(nic)];
}

/** What can be changed on a port that is in use. */
function settings(nic: Interface): unknown[] {
  return [
    nic.vim_interface_name,
    nic.port_security_enabled,
    sorted(nic.security_groups?.security_group),
    sorted(nic.allowed_address_pairs?.network),
    sorted(nic.allowed_address_pairs?.address?.map(({ ip_address, netmask }) => [ip_address, netmask])),
  ];
}

/** Naming an address that the port has anyway changes nothing on the VIM. */
function hasOwnAddresses(old: VmNic, declared: Interface): boolean {
  const kept = FAMILIES.every(({ leaf }) =>
    [old.declared[leaf], old.actual?.[leaf] ?? old.declared[leaf]].includes(declared[leaf]),
  );
  return kept && same(ownPart(old.declared).slice(2), ownPart(declared).slice(2));
}

/** The interfaces that a group's new VMs need, and those that its other VMs lack or have in an older form. */
export function nicNeeds(proposal: Proposal, config: Deployment, sizing: GroupSizing): NicNeed[] {
  const { group, staying, arriving } = sizing;
  const { ports } = proposal.ctx.vim(sizing.site);
  const before = interfacesOf(groupNamed(proposal.ctx.config.find(), group.name));
  return interfacesOf(group).flatMap((declared) => {
    const { nicid } = declared;
    const hasOwn = ownPart(declared).some((address) => address !== undefined);
    const ownChanged = !same(ownPart(before.find((old) => old.nicid === nicid)), ownPart(declared));
    const holder =
      staying.find((vm) => nicOf(vm, nicid)?.own) ??
      staying.find((vm) => ownChanged || !nicOf(vm, nicid)) ??
      arriving[0];
    const [fixed, wanted] = [fixedPart(declared), settings(declared)];
    const howFor = (vm: NewVm, old: VmNic | undefined): NicNeed['how'] | undefined => {
      if (!old) return 'make';
      if (old.actual && old.declared === declared) return undefined;
      const portStays =
        old.actual &&
        same(fixedPart(old.declared), fixed) &&
        (vm !== holder || hasOwnAddresses(old, declared));
      if (!portStays) return ports ? 'make' : 'move';
      const unchanged =
        same(settings(old.declared), wanted) &&
        (vm !== holder || same(ownPart(old.declared), ownPart(declared)));
      return unchanged ? undefined : ports ? 'update' : 'move';
    };

    let networkIds: VmNic['networkIds'] | undefined;
    return [...staying, ...arriving].flatMap((vm: NewVm & { nics?: readonly VmNic[] }): NicNeed | [] => {
      const old = nicOf(vm, nicid);
      const how = howFor(vm, old);
      if (!how) return [];
      networkIds ??= resolveNames(proposal, config, sizing, declared);
      const name = declared.vim_interface_name
        ? numbered(declared.vim_interface_name, vm.index)
        : `${vm.name}_${nicid}`;
      const kept = old && how !== 'make' ? old : { mark: proposal.uuid('nic', vm.name, nicid) };
      const nic = { ...kept, name, declared, own: hasOwn && vm === holder, networkIds };
      return { sizing, vm, old, how, nic, takesOver: new Set() };
    });
  });
}

function resolveNames(
  proposal: Proposal,
  config: Deployment,
  sizing: GroupSizing,
  declared: Interface,
): VmNic['networkIds'] {
  const { group, site, staying } = sizing;
  const at = (element: string): Path => interfacePath(group.name, declared.nicid, element);
  for (const name of declared.security_groups?.security_group ?? []) {
    proposal.lookups.idOf(site, { kind: 'security_group', name }, at('security_groups'));
  }
  const known = new Map(staying[0]?.nics.flatMap(({ networkIds }) => networkIds));
  const paired = (declared.allowed_address_pairs?.network ?? []).map(({ name }) => name);
  return [declared.network, ...paired]
    .filter((name) => !networksOf(config).some((network) => network.name === name))
    .map((name) => {
      const path = at(name === declared.network ? 'network' : 'allowed_address_pairs');
      return [name, proposal.lookups.idOf(site, { kind: 'network', name }, path, { inUse: known.get(name) })];
    });
}
