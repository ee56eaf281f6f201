import type { Handle, NicSpec, VmSpec } from '@refit/messages';
import type { Day0 } from '@refit/model';
import { placementKey, policiesFor } from '../placements.ts';
import { findPool, IP, poolsOf } from '../pools.ts';
import { ABILITIES } from '../rules/support.ts';
import type { Draft } from '../state/draft.ts';
import type { Vm, VmNic } from '../state/records.ts';

export function networkKey(name: string): string {
  return JSON.stringify(['network', name]);
}

/** The VM's name on the VIM. */
function labelOf(draft: Draft, vm: Vm): string {
  const chosen = draft.group(vm.group)?.vim_vm_name;
  return chosen === undefined ? vm.name : numbered(chosen, vm.index);
}

/** ESC names the members of a scaled group `x`, `x_1`, `x_2`. */
export function numbered(name: string, index: number): string {
  return index === 0 ? name : `${name}_${index}`;
}

export function vmHandle(draft: Draft, vm: Vm): Handle {
  return { mark: vm.mark, name: labelOf(draft, vm), id: vm.instance?.id };
}

export function portHandle({ mark, name, actual }: VmNic): Handle {
  return { mark, name, id: actual?.port_id || undefined };
}

export function nicSpec(draft: Draft, vm: Vm, nic: VmNic): NicSpec {
  const { declared } = nic;
  const idOf = (network: string): string =>
    nic.networkIds.find(([name]) => name === network)?.[1] ??
    draft.resources.find(networkKey(network))?.id ??
    network;
  const pool = findPool(poolsOf(draft.group(vm.group)), IP, declared.network);
  const addresses = declared.addresses?.address?.map((entry) =>
    nic.own ? entry : { ...entry, ip_address: undefined },
  );
  return {
    ...declared,
    ip_address: nic.ip,
    mac_address: nic.mac,
    addresses: addresses && { address: addresses },
    mark: nic.mark,
    name: nic.name,
    networkId: idOf(declared.network),
    pairedNetworkIds: declared.allowed_address_pairs?.network?.map(({ name }) => idOf(name)),
    netmask: pool?.netmask,
    gateway: pool?.gateway,
    previous: nic.actual,
  };
}

export function vmSpec(draft: Draft, vm: Vm): VmSpec {
  const group = draft.group(vm.group);
  const { imageId, flavorId, day0 } = draft.builds.get(vm.build);
  const [policy] = ABILITIES[draft.vimType(vm.site)].rulesListVms
    ? []
    : policiesFor(draft.config.find(), vm.group);
  return {
    mark: vm.mark,
    name: labelOf(draft, vm),
    imageId,
    flavorId,
    nics: vm.nics.map((nic) => nicSpec(draft, vm, nic)),
    day0: day0.map((entry) => withValuesFor(entry, vm.index)),
    placementId: policy && draft.resources.find(placementKey(policy, vm.site))?.id,
    zone: group?.placement?.find(({ zone }) => zone)?.zone,
    host: group?.placement?.find(({ host }) => host)?.host,
    datastore: group?.volumes?.volume?.[0]?.name,
  };
}

/** A variable with several values is a pool, from which each VM takes the one at its index. */
function withValuesFor(entry: Day0, index: number): Day0 {
  const variable = entry.variable?.map(({ name, val = [] }) => ({
    name,
    val: val.length > 1 ? val.slice(index, index + 1) : val,
  }));
  return { ...entry, variable };
}
