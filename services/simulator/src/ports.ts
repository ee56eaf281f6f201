import type { Nic, NicSpec } from '@refit/messages';
import { type Addressing, addressesFor } from './addressing.ts';
import { prefixLengthOf } from './cidr.ts';
import { Busy, Refusal } from './refusal.ts';
import type { Address, Identity, Port, Segment, Vm } from './resources.ts';
import { checkFree, isFree, joinSegment, leaveSegment } from './segment.ts';
import type { CloudState } from './state.ts';

const MAC_PREFIX = { port: 'fa:16:3e', card: '00:50:56' };

export function createPort(state: CloudState, identity: Identity, spec: NicSpec, isCard = false): Port {
  const segment = state.segmentOf(identity.site, spec.networkId);
  const security = securityOf(state, identity, spec);
  const { previous } = spec;
  const formerIp =
    previous?.network === (isCard ? segment.name : segment.id) ? previous.ip_address : undefined;
  const addresses = addressesFor(state, segment, { ...spec, formerIp }).map((address) =>
    isCard ? asOnCard(address, spec) : address,
  );
  const mac = spec.mac_address ?? previous?.mac_address ?? freeMac(state, segment, isCard);
  checkFree(segment, [...addresses.map(({ ip }) => ip), mac]);
  const port: Port = {
    ...identity,
    kind: 'port',
    id: state.newId(),
    isCard,
    nicid: spec.nicid,
    type: isCard ? 'virtual' : spec.type,
    mac,
    ...security,
    segment,
    addresses,
  };
  joinSegment(port);
  return isCard ? port : state.records.add(port);
}

export function updatePort(state: CloudState, port: Port, spec: NicSpec): void {
  Object.assign(port, securityOf(state, port, spec), { name: spec.name });
}

/** Throws if the spec names something that does not exist, or asks for a combination that Neutron refuses. */
export function securityOf(
  state: CloudState,
  identity: Identity,
  spec: NicSpec,
): Pick<Port, 'securityGroups' | 'pairs' | 'portSecurity'> {
  const securityGroups = (spec.security_groups?.security_group ?? []).map((id) =>
    state.nameOf('security_group', id),
  );
  const pairs = pairsOf(state, identity, spec);
  const portSecurity = spec.port_security_enabled ?? true;
  if (!portSecurity && securityGroups.length + pairs.length > 0)
    throw new Refusal(
      'A port without port security can have neither security groups nor allowed address pairs.',
    );
  return { securityGroups, pairs, portSecurity };
}

/** As on Neutron, even an attached port can be deleted. */
export function deletePort(state: CloudState, port: Port, releaseMs = state.timing.releaseMs): void {
  detach(port);
  leaveSegment(port, releaseMs);
  state.records.delete(port);
}

/** It keeps its MAC address and, since nothing tells the guest, its IP address unless it is given another. */
export function movePort(state: CloudState, port: Port, networkId: string, asked: Addressing): void {
  const segment = state.segmentOf(port.site, networkId);
  const addresses = addressesFor(state, segment, { ...asked, formerIp: port.addresses[0]?.ip }).map(
    (address) => (port.isCard ? asOnCard(address, asked) : address),
  );
  checkFree(segment, [...addresses.map(({ ip }) => ip), port.mac], port);
  leaveSegment(port, state.timing.releaseMs);
  Object.assign(port, { segment, addresses });
  joinSegment(port);
}

export function checkAttachable({ id, name, vm, addresses, segment }: Port): void {
  if (vm) throw new Busy(`The port ${id} (${name}) is in use by the VM ${vm.name}.`);
  if (addresses.length === 0)
    throw new Refusal(`The port ${name} has no address, since the network ${segment.name} had no subnet.`);
}

export function attach(vm: Vm, port: Port): void {
  port.vm = vm;
  vm.ports.add(port);
}

export function detach(port: Port): void {
  port.vm?.ports.delete(port);
  port.vm = undefined;
}

export function nicOf({ id, isCard, nicid, type, segment, mac, addresses: [main] }: Port): Nic {
  return {
    nicid,
    type,
    port_id: isCard ? '' : id,
    network: isCard ? segment.name : segment.id,
    subnet: isCard ? '' : (main?.subnetId ?? ''),
    ip_address: main?.ip,
    mac_address: mac,
    netmask: main?.netmask,
    gateway: main?.gateway,
  };
}

/** VMware knows no subnets, so a card has only the netmask and gateway that it is given. */
function asOnCard(address: Address, { netmask, gateway }: Addressing): Address {
  return { ...address, netmask, gateway };
}

function freeMac(state: CloudState, segment: Segment, isCard: boolean): string {
  for (;;) {
    const mac = state.newMac(isCard ? MAC_PREFIX.card : MAC_PREFIX.port);
    if (isFree(segment, mac)) return mac;
  }
}

function pairsOf(
  state: CloudState,
  { site }: Identity,
  { allowed_address_pairs, pairedNetworkIds = [] }: NicSpec,
): string[] {
  const addresses = (allowed_address_pairs?.address ?? []).map(({ ip_address, netmask }) =>
    netmask === undefined ? ip_address : `${ip_address}/${prefixLengthOf(netmask)}`,
  );
  const ranges = pairedNetworkIds
    .map((id) => state.segmentOf(site, id))
    .flatMap(({ isOpen, subnets }) => (isOpen ? [state.automatic] : [...subnets].map(({ range }) => range)));
  return [...new Set([...addresses, ...ranges.map(({ cidr }) => cidr)])];
}
