import type { Deployment } from '@refit/model';
import { groupsOf, interfacesOf } from '../config/accessors.ts';
import type { Vm, VmNic } from '../state/records.ts';
import { gather } from '../util/gather.ts';
import { AddressBook } from './address-book.ts';
import { type AddressConflict, giveAddresses } from './addressing.ts';
import { type NicNeed, nicNeeds } from './nics.ts';
import type { Proposal } from './proposal.ts';
import type { Revival } from './revival.ts';
import { type GroupSizing, size } from './sizing.ts';
import { proposeTemplate } from './templates.ts';
import { type VolumeChange, volumeChanges } from './volumes.ts';

export interface DesiredState {
  /** Absent for an undeploy. */
  readonly config: Deployment | undefined;
  /** The groups, and `NETWORKS`, to bring to that configuration. The rest is left as it is. */
  readonly scope: ReadonlySet<string>;
  /** VMs that must be among those that go. */
  readonly chosen?: readonly Vm[];
  /** What a KPI adds to the count of the one group in scope. */
  readonly by?: number;
  /** Which VMs to bring back, besides those in scope that have no instance. */
  readonly revival?: Revival;
}

/** What is to become of each VM in scope. */
export interface Layout {
  readonly sizings: readonly GroupSizing[];
  readonly leaving: readonly Vm[];
  /** By VM name: the ports that it loses, and the interfaces that it gains or that change. */
  readonly going: ReadonlyMap<string, readonly VmNic[]>;
  readonly coming: ReadonlyMap<string, readonly NicNeed[]>;
  readonly volumes: ReadonlyMap<string, VolumeChange>;
  /** VMs that must give up an address, or a volume, before another can have it. */
  readonly displaced: ReadonlySet<string>;
  readonly conflicts: readonly AddressConflict[];
}

export function layOut(proposal: Proposal, { config, scope, chosen = [], by = 0 }: DesiredState): Layout {
  const { ctx } = proposal;
  const byGroup = gather(ctx.vmsOf(scope).map((vm) => [vm.group, vm]));
  const sizings = groupsOf(config)
    .filter(({ name }) => scope.has(name))
    .map((group) => {
      const vms = byGroup.get(group.name) ?? [];
      byGroup.delete(group.name);
      const sizing = { vms, by, chosen: chosen.filter((vm) => vm.group === group.name) };
      return size(proposal, group, vms[0]?.site ?? ctx.siteOf(config, group), sizing);
    });
  const leaving = [...sizings.flatMap((sizing) => sizing.leaving), ...[...byGroup.values()].flat().reverse()];
  for (const { group, site, arriving } of sizings)
    proposeTemplate(proposal, group, site, arriving.length > 0);
  const volumes = new Map(sizings.flatMap((sizing) => volumeChanges(proposal, sizing)));
  const taken = new Set([...volumes.values()].flatMap(({ coming }) => coming.flatMap(({ id }) => id ?? [])));
  const holders = leaving
    .filter((vm) => vm.volumes?.some(({ id }) => id && taken.has(id)))
    .map(({ name }) => name);
  const needs = config ? sizings.flatMap((sizing) => nicNeeds(proposal, config, sizing)) : [];
  const going = gather([...needs.flatMap(replaced), ...sizings.flatMap(dropped)]);
  const layout = {
    sizings,
    leaving,
    volumes,
    going,
    coming: gather(needs.map((need) => [need.vm.name, need])),
  };
  if (!config || needs.length === 0) return { ...layout, displaced: new Set(holders), conflicts: [] };

  const gone = new Set(leaving);
  const book = new AddressBook(
    ctx.vms.all(),
    (vm, nic) => gone.has(vm) || going.get(vm.name)?.includes(nic) === true,
  );
  const conflicts = giveAddresses(config, book, needs);
  return { ...layout, conflicts, displaced: new Set([...book.displaced, ...holders]) };
}

function replaced({ vm, old, how }: NicNeed): [string, VmNic][] {
  return old && how === 'make' ? [[vm.name, old]] : [];
}

function dropped({ group, staying }: GroupSizing): [string, VmNic][] {
  const nicids = interfacesOf(group).map(({ nicid }) => nicid);
  return staying.flatMap(({ name, nics }) =>
    nics
      .filter(({ declared }) => !nicids.includes(declared.nicid))
      .map((nic): [string, VmNic] => [name, nic]),
  );
}
