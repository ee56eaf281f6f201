import type { NetworkSpec, SubnetSpec } from '@refit/messages';
import type { Network, Port, Stamp, Subnet } from './records.ts';
import { Busy, Refusal } from './refusal.ts';
import { describe, Segment } from './segment.ts';
import { Span } from './spans.ts';
import type { World } from './world.ts';

const BLOCKERS_NAMED = 5;

export function createNetwork(
  world: World,
  stamp: Stamp,
  { shared = false, adminState }: NetworkSpec,
): Network {
  const id = world.newNetworkId();
  const segment = new Segment(id, stamp.name, false);
  return world.records.add({ ...stamp, kind: 'network', id, shared, adminState, segment });
}

export function createSubnet(
  world: World,
  stamp: Stamp,
  { networkId, cidr, dhcp, gateway }: SubnetSpec,
): Subnet {
  const { segment } = world.get('network', networkId, stamp.site);
  const span = new Span(cidr);
  const rival = [...segment.subnets].find((other) => other.span.overlaps(span));
  if (rival)
    throw new Refusal(
      `${cidr} overlaps ${rival.span.cidr}, the subnet ${rival.name} of the network ${segment.name}.`,
    );
  const subnet: Subnet = { ...stamp, kind: 'subnet', id: world.newId(), segment, span, dhcp, gateway };
  segment.subnets.add(subnet);
  return world.records.add(subnet);
}

export function deleteSubnet(world: World, subnet: Subnet): void {
  const { segment } = subnet;
  checkUnused(
    subnet,
    [...segment.ports].filter(({ addresses }) => addresses.some(({ subnetId }) => subnetId === subnet.id)),
  );
  segment.subnets.delete(subnet);
  world.records.delete(subnet);
}

/** Its subnets go with it. */
export function deleteNetwork(world: World, network: Network): void {
  checkUnused(network, [...network.segment.ports]);
  for (const subnet of network.segment.subnets) deleteSubnet(world, subnet);
  world.records.delete(network);
}

function checkUnused({ kind, name }: Network | Subnet, ports: readonly Port[]): void {
  if (ports.length === 0) return;
  const more = ports.length > BLOCKERS_NAMED ? ` and ${ports.length - BLOCKERS_NAMED} more` : '';
  throw new Busy(
    `The ${kind} ${name} is in use by ${ports.slice(0, BLOCKERS_NAMED).map(describe).join(', ')}${more}.`,
  );
}
