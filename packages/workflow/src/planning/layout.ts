import type { Deployment } from '@refit/model';
import { gather } from '../gather.ts';
import { groupsOf, interfacesOf, siteOf } from '../settings.ts';
import type { Vm, VmNic } from '../state/records.ts';
import { AddressBook } from './address-book.ts';
import { giveAddresses } from './addressing.ts';
import { type NicNeed, nicNeeds } from './nics.ts';
import type { Proposal } from './proposal.ts';
import { type Roster, size } from './sizing.ts';

export interface Target {
  /** Absent for an undeploy. */
  readonly config: Deployment | undefined;
  /** The groups, and `NETWORKS`, to bring to that configuration. The rest is left as it is. */
  readonly scope: ReadonlySet<string>;
  /** VMs that must be among those that go. */
  readonly chosen?: readonly Vm[];
  /** What a KPI adds to the count of the one group in scope. */
  readonly by?: number;
  /** Replace the deployment's out-of-date VMs, this many at a time. */
  readonly rollout?: number;
  /** Also bring back the VMs in scope that are down or in error. */
  readonly revive?: boolean;
}

/** What is to become of each VM in scope. */
export interface Layout {
  readonly rosters: readonly Roster[];
  readonly leaving: readonly Vm[];
  /** By VM name: the interfaces that it loses, and those that it gains. */
  readonly going: ReadonlyMap<string, readonly VmNic[]>;
  readonly coming: ReadonlyMap<string, readonly VmNic[]>;
  /** VMs that must give up an address before another can have it. */
  readonly displaced: ReadonlySet<string>;
}

export function layOut(proposal: Proposal, { config, scope, chosen = [], by = 0 }: Target): Layout {
  const { draft } = proposal;
  const byGroup = gather(draft.vmsOf(scope).map((vm) => [vm.group, vm]));
  const rosters = groupsOf(config)
    .filter(({ name }) => scope.has(name))
    .map((group) => {
      const vms = byGroup.get(group.name) ?? [];
      byGroup.delete(group.name);
      const sizing = { vms, by, chosen: chosen.filter((vm) => vm.group === group.name) };
      return size(proposal, group, vms[0]?.site ?? siteOf(draft.environment, config, group), sizing);
    });
  const leaving = [...rosters.flatMap((roster) => roster.leaving), ...[...byGroup.values()].flat().reverse()];
  const needs = config ? rosters.flatMap((roster) => nicNeeds(proposal, config, roster)) : [];
  const going = gather([...needs.flatMap(replaced), ...rosters.flatMap(dropped)]);

  let displaced: ReadonlySet<string> = new Set();
  if (config && needs.length > 0) {
    const gone = new Set(leaving);
    const book = new AddressBook(
      draft.vms.all(),
      (vm, nic) => gone.has(vm) || going.get(vm.name)?.includes(nic) === true,
    );
    giveAddresses(proposal, config, book, needs);
    displaced = book.displaced;
  }
  return { rosters, leaving, going, coming: gather(needs.map(({ vm, nic }) => [vm.name, nic])), displaced };
}

function replaced({ vm, old }: NicNeed): [string, VmNic][] {
  return old ? [[vm.name, old]] : [];
}

function dropped({ group, staying }: Roster): [string, VmNic][] {
  const nicids = interfacesOf(group).map(({ nicid }) => nicid);
  return staying.flatMap(({ name, nics }) =>
    nics
      .filter(({ declared }) => !nicids.includes(declared.nicid))
      .map((nic): [string, VmNic] => [name, nic]),
  );
}
