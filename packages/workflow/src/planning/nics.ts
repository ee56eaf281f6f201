import type { Deployment, Interface, Path } from '@refit/model';
import { ABILITIES } from '../rules/support.ts';
import { same } from '../same.ts';
import { groupNamed, interfacePath, interfacesOf, networksOf } from '../settings.ts';
import { nicOf, type VmNic } from '../state/records.ts';
import { numbered } from '../tasks/specs.ts';
import type { Proposal } from './proposal.ts';
import type { Newcomer, Roster } from './sizing.ts';

/** An interface that a VM is to get, in place of `old` if it has one under that nicid. */
export interface NicNeed {
  readonly roster: Roster;
  readonly vm: Newcomer;
  readonly old?: VmNic;
  /** It has no addresses until they are given out. */
  nic: VmNic;
}

/** The addresses that only one VM of the group can have. */
function ownPart({ ip_address, mac_address, addresses }: Partial<Interface> = {}): unknown[] {
  return [ip_address, mac_address, ...(addresses?.address ?? []).map((entry) => entry.ip_address)];
}

/** What the VIM is told of every VM's port. A change in anything else leaves the port alone. */
function sharedPart(nic: Interface): unknown[] {
  const sorted = (entries: readonly unknown[] = []): string[] =>
    entries.map((entry) => JSON.stringify(entry)).sort();
  return [
    nic.network,
    nic.type ?? 'virtual',
    nic.model,
    nic.vim_interface_name,
    nic.port_security_enabled,
    sorted(nic.security_groups?.security_group),
    sorted(nic.allowed_address_pairs?.network),
    sorted(nic.allowed_address_pairs?.address?.map(({ ip_address, netmask }) => [ip_address, netmask])),
    sorted(nic.addresses?.address?.map(({ address_id, subnet }) => [address_id, subnet])),
  ];
}

/** The interfaces that a group's new VMs need, and those that its other VMs lack or have in an older form. */
export function nicNeeds(proposal: Proposal, config: Deployment, roster: Roster): NicNeed[] {
  const { group, staying, arriving } = roster;
  const before = interfacesOf(groupNamed(proposal.draft.config.find(), group.name));
  return interfacesOf(group).flatMap((declared) => {
    const { nicid } = declared;
    const hasOwn = ownPart(declared).some((address) => address !== undefined);
    const ownChanged = !same(ownPart(before.find((old) => old.nicid === nicid)), ownPart(declared));
    const shared = sharedPart(declared);
    const outdated = (nic: VmNic | undefined): boolean =>
      !nic?.actual || (nic.declared !== declared && !same(sharedPart(nic.declared), shared));
    const holder =
      staying.find((vm) => nicOf(vm, nicid)?.own) ??
      staying.find((vm) => ownChanged || !nicOf(vm, nicid)) ??
      arriving[0];

    const changing = staying.filter((vm) => {
      const nic = nicOf(vm, nicid);
      return outdated(nic) || (vm === holder && !same(ownPart(nic?.declared), ownPart(declared)));
    });
    if (changing.length + arriving.length === 0) return [];

    const networkIds = resolveNames(proposal, config, roster, declared);
    const inPlace = !ABILITIES[proposal.draft.vimType(roster.site)].ports;
    return [...changing, ...arriving].map((vm: Newcomer & { nics?: readonly VmNic[] }): NicNeed => {
      const old = nicOf(vm, nicid);
      const mark = inPlace && old ? old.mark : proposal.uuid('nic', vm.name, nicid);
      const name = declared.vim_interface_name
        ? numbered(declared.vim_interface_name, vm.index)
        : `${vm.name}_${nicid}`;
      return { roster, vm, old, nic: { mark, name, declared, own: hasOwn && vm === holder, networkIds } };
    });
  });
}

function resolveNames(
  proposal: Proposal,
  config: Deployment,
  roster: Roster,
  declared: Interface,
): VmNic['networkIds'] {
  const { group, site, staying } = roster;
  const at = (element: string): Path => interfacePath(group.name, declared.nicid, element);
  for (const name of declared.security_groups?.security_group ?? []) {
    proposal.catalog.idOf(site, { kind: 'security_group', name }, at('security_groups'));
  }
  const known = new Map(staying[0]?.nics.flatMap(({ networkIds }) => networkIds));
  const paired = (declared.allowed_address_pairs?.network ?? []).map(({ name }) => name);
  return [declared.network, ...paired]
    .filter((name) => !networksOf(config).some((network) => network.name === name))
    .map((name) => {
      const path = at(name === declared.network ? 'network' : 'allowed_address_pairs');
      return [name, proposal.catalog.idOf(site, { kind: 'network', name }, path, { inUse: known.get(name) })];
    });
}
