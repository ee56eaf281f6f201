import type { Deployment, Path, VmGroup } from '@refit/model';
import { groupPath, groupsOf, interfacesOf, networksOf } from './accessors.ts';
import {
  holds,
  ipText,
  ipValue,
  isIpv6,
  macText,
  macValue,
  prefixLength,
  type Span,
  subnetAround,
  subnetOf,
} from './addresses.ts';

/** IP and MAC addresses are pooled alike. This is all that differs. */
export interface Family {
  /** The field of a VM's interface. */
  readonly field: 'ip' | 'mac';
  readonly leaf: 'ip_address' | 'mac_address';
  readonly element: 'static_ip_address_pool' | 'static_mac_address_pool';
  value(address: string): bigint;
  text(value: bigint): string;
}

export const IP: Family = {
  field: 'ip',
  leaf: 'ip_address',
  element: 'static_ip_address_pool',
  value: ipValue,
  text: ipText,
};
export const MAC: Family = {
  field: 'mac',
  leaf: 'mac_address',
  element: 'static_mac_address_pool',
  value: macValue,
  text: macText,
};
export const FAMILIES: readonly Family[] = [IP, MAC];

export interface Pool {
  readonly family: Family;
  readonly network: string;
  readonly path: Path;
  /** Listed addresses, then ranges. */
  readonly spans: readonly Span[];
  readonly netmask?: string;
  readonly gateway?: string;
}

export function poolsOf(group: VmGroup | undefined): Pool[] {
  if (!group) return [];
  const pool = (
    family: Family,
    network: string,
    listed: string[] = [],
    ranges: { start: string; end: string }[] = [],
  ): Pool => ({
    family,
    network,
    path: groupPath(group.name, 'scaling', { name: family.element, keys: { network } }),
    spans: [...listed.map((start) => ({ start, end: start })), ...ranges].map(({ start, end }) => ({
      first: family.value(start),
      last: family.value(end),
    })),
  });
  const { static_ip_address_pool: ips = [], static_mac_address_pool: macs = [] } = group.scaling ?? {};
  return [
    ...ips.map(({ network, ip_address, ip_address_range, netmask, gateway }) => ({
      ...pool(IP, network, ip_address, ip_address_range),
      netmask,
      gateway,
    })),
    ...macs.map(({ network, mac_address, mac_address_range }) =>
      pool(MAC, network, mac_address, mac_address_range),
    ),
  ];
}

export function findPool(pools: readonly Pool[], family: Family, network: string): Pool | undefined {
  return pools.find((pool) => pool.family === family && pool.network === network);
}

export function inPool(pool: Pool, address: string): boolean {
  const value = pool.family.value(address);
  return pool.spans.some((span) => holds(span, value));
}

/** The IP addresses on a network that the deployment's pools and interfaces name. */
export function namedRanges(
  config: Deployment | undefined,
  network: string,
): { first: string; last: string }[] {
  return groupsOf(config).flatMap((group) => {
    const pooled = findPool(poolsOf(group), IP, network)?.spans ?? [];
    const fixed = interfacesOf(group)
      .filter((nic) => nic.network === network)
      .flatMap((nic) =>
        [nic, ...(nic.addresses?.address ?? [])].flatMap(({ ip_address }) => ip_address ?? []),
      );
    return [
      ...pooled.map(({ first, last }) => ({ first: ipText(first), last: ipText(last) })),
      ...fixed.map((address) => ({ first: address, last: address })),
    ];
  });
}

/** A pool's addresses that a VM can have, in order and one at a time, so that a range is never written out. */
export function* usableAddresses(pool: Pool, config: Deployment): Generator<bigint> {
  const subnets = networksOf(config).find(({ name }) => name === pool.network)?.subnet ?? [];
  const spans = subnets.flatMap((subnet) => subnetOf(subnet) ?? []);
  const gateways = [pool, ...subnets].flatMap(({ gateway }) =>
    gateway === undefined ? [] : ipValue(gateway),
  );
  const reserved = (value: bigint): boolean => {
    // With no netmask to go by, the commonest one is assumed.
    const length = prefixLength(value, pool.netmask ?? '') ?? (isIpv6(value) ? 64 : 24);
    const { first, last } = spans.find((span) => holds(span, value)) ?? subnetAround(value, length);
    const edge = last - first > 1n && (value === first || (value === last && !isIpv6(value)));
    return edge || gateways.includes(value);
  };
  for (const { first, last } of pool.spans) {
    for (let value = first; value <= last; value++) {
      if (pool.family === MAC || !reserved(value)) yield value;
    }
  }
}
