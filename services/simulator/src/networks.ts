import type { NetworkSpec, SubnetSpec } from '@refit/messages';
import { Cidr } from './cidr.ts';
import { Busy, Refusal } from './refusal.ts';
import type { Identity, Network, Port, Resource, Subnet } from './resources.ts';
import { describe, newSegment } from './segment.ts';
import type { CloudState } from './state.ts';

const BLOCKERS_NAMED = 5;

export function createNetwork(
  state: CloudState,
  identity: Identity,
  { shared = false, adminState, provider }: NetworkSpec,
): Network {
  const exclusive = provider && (provider.type === 'flat' || provider.segmentationId !== undefined);
  const hasSameSegment = (other: Resource): boolean =>
    other.kind === 'network' &&
    other.site.vim === identity.site.vim &&
    JSON.stringify(other.provider) === JSON.stringify(provider);
  const rival = exclusive && state.records.all().find(hasSameSegment);
  if (rival) throw new Refusal(`The network ${rival.name} has this ${provider.type} segment already.`);
  const id = state.newNetworkId();
  const segment = newSegment(id, identity.name, false);
  return state.records.add({ ...identity, kind: 'network', id, shared, adminState, provider, segment });
}

export function createSubnet(
  state: CloudState,
  identity: Identity,
  { networkId, cidr, dhcp, gateway }: SubnetSpec,
): Subnet {
  const { segment } = state.get('network', networkId, identity.site);
  const range = new Cidr(cidr);
  const rival = [...segment.subnets].find((other) => other.range.overlaps(range));
  if (rival)
    throw new Refusal(
      `${cidr} overlaps ${rival.range.cidr}, the subnet ${rival.name} of the network ${segment.name}.`,
    );
  const subnet: Subnet = { ...identity, kind: 'subnet', id: state.newId(), segment, range, dhcp, gateway };
  segment.subnets.add(subnet);
  return state.records.add(subnet);
}

export function deleteSubnet(state: CloudState, subnet: Subnet): void {
  const { segment } = subnet;
  checkUnused(
    subnet,
    [...segment.ports].filter(({ addresses }) => addresses.some(({ subnetId }) => subnetId === subnet.id)),
  );
  segment.subnets.delete(subnet);
  state.records.delete(subnet);
}

/** Its subnets go with it. */
export function deleteNetwork(state: CloudState, network: Network): void {
  checkUnused(network, [...network.segment.ports]);
  for (const subnet of network.segment.subnets) deleteSubnet(state, subnet);
  state.records.delete(network);
}

function checkUnused({ kind, name }: Network | Subnet, ports: readonly Port[]): void {
  if (ports.length === 0) return;
  const more = ports.length > BLOCKERS_NAMED ? ` and ${ports.length - BLOCKERS_NAMED} more` : '';
  throw new Busy(
    `The ${kind} ${name} is in use by ${ports.slice(0, BLOCKERS_NAMED).map(describe).join(', ')}${more}.`,
  );
}
