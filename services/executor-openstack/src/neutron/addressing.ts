import type { Nic, NicSpec } from '@refit/messages';
import { canonicalIp } from '@refit/model';
import ipaddr from 'ipaddr.js';
import { requireSingleId } from './collection.ts';
import type { Subnet } from './subnets.ts';

export interface FixedIp {
  subnet_id?: string;
  ip_address?: string;
}

/** The `fixed_ips` to request. If there are none, Neutron chooses one address of each family. */
export function fixedIpsFor(spec: NicSpec, subnets: readonly Subnet[]): FixedIp[] {
  const fixed = addressesOf(spec).flatMap(({ subnet, ip_address }): FixedIp[] => {
    if (subnet === undefined) return ip_address ? [{ ip_address }] : [];
    const ids = subnets.filter(({ id, name }) => id === subnet || name === subnet).map(({ id }) => id);
    return [
      { subnet_id: requireSingleId(ids, `subnet ${subnet}`, `the network ${spec.network}`), ip_address },
    ];
  });
  const address = spec.ip_address ?? spec.previous?.ip_address;
  if (address === undefined || fixed.some(({ ip_address }) => ip_address === address)) return fixed;

  const addressSubnet = subnets.find((subnet) => containsAddress(subnet, address));
  const open = fixed.find(({ subnet_id, ip_address }) => subnet_id === addressSubnet?.id && !ip_address);
  const merged = (): FixedIp[] =>
    fixed.map((entry) => (entry === open ? { ...entry, ip_address: address } : entry));
  if (spec.ip_address) return open ? merged() : [{ ip_address: address }, ...fixed];

  // From here on, `address` is that of the port being replaced. A SLAAC address cannot be requested, but it comes
  // back anyway because it is derived from the MAC address.
  if (!addressSubnet || isAutomatic(addressSubnet)) return fixed;
  if (fixed.length > 0) return merged();
  const otherFamily = subnets.find(
    (subnet) => isIpv6(subnet.cidr) !== isIpv6(address) && !isAutomatic(subnet),
  );
  return [{ ip_address: address }, ...(otherFamily ? [{ subnet_id: otherFamily.id }] : [])];
}

/** A Nic reports one address: the first that was requested, or else an IPv4 one. Neutron does not keep their order. */
export function mainAddress(
  spec: NicSpec,
  fixedIps: readonly Required<FixedIp>[],
  subnets: readonly Subnet[],
): Pick<Nic, 'subnet' | 'ip_address' | 'netmask' | 'gateway'> {
  const held = fixedIps
    .map(({ subnet_id, ip_address }) => ({
      subnet_id,
      ip: canonicalIp(ip_address),
      subnet: subnets.find(({ id }) => id === subnet_id),
    }))
    .sort((a, b) => Number(isIpv6(a.ip)) - Number(isIpv6(b.ip)) || a.ip.localeCompare(b.ip));
  const [first] = addressesOf(spec);
  const main =
    held.find(({ ip }) => ip === (spec.ip_address ?? first?.ip_address ?? spec.previous?.ip_address)) ??
    held.find(({ subnet_id, subnet }) => first?.subnet && [subnet_id, subnet?.name].includes(first.subnet)) ??
    held[0];
  return {
    subnet: main?.subnet_id ?? '',
    ip_address: main?.ip,
    netmask: main?.subnet && netmaskOf(main.subnet),
    gateway: main?.subnet?.gateway_ip ?? undefined,
  };
}

/** `netmask` is a mask or a prefix length. */
export function cidrOf({ ip_address, netmask }: { ip_address: string; netmask?: string }): string {
  if (netmask === undefined) return ip_address;
  const isMask = /[.:]/.test(netmask) && ipaddr.isValid(netmask);
  return `${ip_address}/${(isMask ? ipaddr.parse(netmask).prefixLengthFromSubnetMask() : null) ?? netmask}`;
}

function addressesOf({ addresses }: NicSpec): { subnet?: string; ip_address?: string }[] {
  return addresses?.address?.toSorted((a, b) => a.address_id - b.address_id) ?? [];
}

function netmaskOf({ cidr }: Subnet): string {
  const [, length] = ipaddr.parseCIDR(cidr);
  return (isIpv6(cidr) ? ipaddr.IPv6 : ipaddr.IPv4).subnetMaskFromPrefixLength(length).toString();
}

function containsAddress({ cidr }: Subnet, address: string): boolean {
  return isIpv6(cidr) === isIpv6(address) && ipaddr.parse(address).match(ipaddr.parseCIDR(cidr));
}

function isAutomatic({ ipv6_address_mode: mode }: Subnet): boolean {
  return mode === 'slaac' || mode === 'dhcpv6-stateless';
}

function isIpv6(addressOrCidr: string): boolean {
  return addressOrCidr.includes(':');
}
