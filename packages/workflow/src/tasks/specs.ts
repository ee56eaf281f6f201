import type { Handle, NicSpec, PlacementSpec, VmSpec, VolumeSpec } from '@refit/messages';
import type { Deployment } from '@refit/model';
import { groupNamed, networksOf } from '../config/accessors.ts';
import { placementKey, policiesFor } from '../config/placements.ts';
import { findPool, IP, poolsOf } from '../config/pools.ts';
import { boots, sizeGib } from '../config/volumes.ts';
import type { DecisionContext } from '../state/context.ts';
import {
  networkKey,
  type Vm,
  type VmDefinition,
  type VmNic,
  type VmTemplate,
  type VmVolume,
} from '../state/records.ts';
import { day0For } from '../state/templates.ts';
import { volumesUnder } from '../state/volumes.ts';

// What executors are told of a VM, its interfaces and its volumes.

/** The VM's name on the VIM. */
function labelOf(config: Deployment | undefined, vm: VmDefinition): string {
  const chosen = groupNamed(config, vm.group)?.vim_vm_name;
  return chosen === undefined ? vm.name : numbered(chosen, vm.index);
}

/** ESC names the members of a scaled group `x`, `x_1`, `x_2`. */
export function numbered(name: string, index: number): string {
  return index === 0 ? name : `${name}_${index}`;
}

export function vmHandle(ctx: DecisionContext, vm: Vm): Handle {
  return { mark: vm.mark, name: labelOf(ctx.config.find(), vm), id: vm.instance?.id };
}

export function portHandle({ mark, name, actual }: VmNic): Handle {
  return { mark, name, id: actual?.port_id || undefined };
}

export function nicSpec(
  ctx: DecisionContext,
  vm: VmDefinition,
  nic: VmNic,
  config: Deployment | undefined = ctx.config.find(),
): NicSpec {
  const { declared } = nic;
  const idOf = (network: string): string =>
    nic.networkIds.find(([name]) => name === network)?.[1] ??
    ctx.resources.find(networkKey(network))?.id ??
    (networksOf(config).some(({ name }) => name === network) ? '' : network);
  const pool = findPool(poolsOf(groupNamed(config, vm.group)), IP, declared.network);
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
    previous: nic.actual ?? nic.previous,
  };
}

export function volumeSpec({ mark, name, id, imageId, declared }: VmVolume): VolumeSpec {
  const { type, bus } = declared;
  return {
    mark,
    name,
    id,
    imageId,
    type,
    bus,
    sizeGib: sizeGib(declared),
    boots: boots(declared) || undefined,
  };
}

/** A rule that lists its VMs is set only after they are made, so a new VM's host is chosen by where the others are. */
function strictPlacements(
  ctx: DecisionContext,
  vm: VmDefinition,
  config: Deployment | undefined,
): PlacementSpec[] {
  return policiesFor(config, vm.group)
    .filter(({ strict }) => strict)
    .map((policy) => {
      const key = placementKey(policy, vm.site);
      const members = ctx
        .vmsOf(new Set(policy.groups))
        .filter(({ site, status }) => status !== 'absent' && placementKey(policy, site) === key);
      return {
        mark: ctx.resources.find(key)?.mark ?? key,
        name: policy.name,
        type: policy.type,
        strict: true,
        members: members.map((member) => vmHandle(ctx, member)),
      };
    });
}

/** `config` and `template` are given for a plan that has not been accepted yet. */
export function vmSpec(
  ctx: DecisionContext,
  vm: VmDefinition,
  config: Deployment | undefined = ctx.config.find(),
  template: VmTemplate = ctx.templates.get(vm.template),
): VmSpec {
  const group = groupNamed(config, vm.group);
  const { rulesListVms, datastores } = ctx.vim(vm.site);
  const [policy] = rulesListVms ? [] : policiesFor(config, vm.group);
  const pinned = group?.placement?.find(({ host }) => host);
  return {
    mark: vm.mark,
    name: labelOf(config, vm),
    imageId: template.imageId,
    flavorId: template.flavorId,
    nics: vm.nics.map((nic) => nicSpec(ctx, vm, nic, config)),
    volumes: volumesUnder(vm, template)?.map(volumeSpec),
    day0: day0For(vm, template),
    placementId: policy && ctx.resources.find(placementKey(policy, vm.site))?.id,
    zone: group?.placement?.find(({ zone }) => zone)?.zone,
    host: pinned?.host,
    looseHost: pinned?.enforcement === 'loose' || undefined,
    placements: rulesListVms ? strictPlacements(ctx, vm, config) : undefined,
    datastore: datastores ? group?.volumes?.volume?.[0]?.name : undefined,
  };
}
