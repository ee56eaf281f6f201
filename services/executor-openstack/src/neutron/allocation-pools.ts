import type { SubnetSpec } from '@refit/messages';
import ipaddr from 'ipaddr.js';

type Range = readonly [first: bigint, last: bigint];

/**
 * The addresses that Neutron may hand out by itself, as it does to its own DHCP and metadata ports: all but the gateway
 * and the reserved ones. Undefined if Neutron's default will do.
 */
export function allocationPools({
  cidr,
  gateway,
  reserved = [],
}: Pick<SubnetSpec, 'cidr' | 'gateway' | 'reserved'>): { start: string; end: string }[] | undefined {
  const isIpv6 = cidr.includes(':');
  const family = isIpv6 ? ipaddr.IPv6 : ipaddr.IPv4;
  const hosts: Range = [
    toNumber(family.networkAddressFromCIDR(cidr).toString()) + 1n,
    toNumber(family.broadcastAddressFromCIDR(cidr).toString()) - (isIpv6 ? 0n : 1n),
  ];
  const taken = reserved
    .filter(({ first }) => first.includes(':') === isIpv6)
    .map(({ first, last }): Range => [toNumber(first), toNumber(last)])
    .filter(([first, last]) => first <= hosts[1] && last >= hosts[0]);
  if (taken.length === 0) return undefined;
  if (gateway !== undefined) taken.push([toNumber(gateway), toNumber(gateway)]);
  return without(hosts, taken).map(([first, last]) => ({
    start: toAddress(first, isIpv6),
    end: toAddress(last, isIpv6),
  }));
}

function without([start, end]: Range, taken: readonly Range[]): Range[] {
  const free: Range[] = [];
  let next = start;
  for (const [first, last] of taken.toSorted(([a], [b]) => Number(a - b))) {
    if (first > end) break;
    if (first > next) free.push([next, first - 1n]);
    if (last >= next) next = last + 1n;
  }
  return next <= end ? [...free, [next, end]] : free;
}

function toNumber(address: string): bigint {
  return BigInt(`0x${Buffer.from(ipaddr.parse(address).toByteArray()).toString('hex')}`);
}

function toAddress(value: bigint, isIpv6: boolean): string {
  const bytes = Buffer.from(value.toString(16).padStart(isIpv6 ? 32 : 8, '0'), 'hex');
  return ipaddr.fromByteArray([...bytes]).toString();
}
