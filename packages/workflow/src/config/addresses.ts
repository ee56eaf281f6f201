import ipaddr from 'ipaddr.js';

/** Addresses as numbers, so that ranges can be walked and compared without being written out. */
export interface Span {
  readonly first: bigint;
  readonly last: bigint;
}

/** Added to every IPv6 address, so that no span of one family overlaps a span of the other. */
const IPV6 = 1n << 128n;

export function isIpv6(value: bigint): boolean {
  return value >= IPV6;
}

export function ipValue(address: string): bigint {
  const bytes = ipaddr.parse(address).toByteArray();
  return bytes.reduce((value, byte) => (value << 8n) | BigInt(byte), 0n) | (bytes.length === 16 ? IPV6 : 0n);
}

export function ipText(value: bigint): string {
  return ipaddr.fromByteArray(bytesOf(value, isIpv6(value) ? 16 : 4)).toString();
}

export function macValue(address: string): bigint {
  return BigInt(`0x${address.replaceAll(':', '')}`);
}

export function macText(value: bigint): string {
  return bytesOf(value, 6)
    .map((byte) => byte.toString(16).padStart(2, '0'))
    .join(':');
}

function bytesOf(value: bigint, count: number): number[] {
  return Array.from({ length: count }, (_, at) => Number((value >> BigInt(8 * (count - 1 - at))) & 0xffn));
}

/** Reads a netmask, dotted or as a length. Undefined if it is neither, or does not suit the address. */
export function prefixLength(address: bigint, netmask: string): number | undefined {
  const digits = /^\/?(\d{1,3})$/.exec(netmask)?.[1];
  if (digits !== undefined)
    return Number(digits) <= (isIpv6(address) ? 128 : 32) ? Number(digits) : undefined;
  if (!ipaddr.isValid(netmask) || isIpv6(ipValue(netmask)) !== isIpv6(address)) return undefined;
  return ipaddr.parse(netmask).prefixLengthFromSubnetMask() ?? undefined;
}

/** The subnet of this length that holds the address. */
export function subnetAround(address: bigint, length: number): Span {
  const hosts = (1n << BigInt((isIpv6(address) ? 128 : 32) - length)) - 1n;
  return { first: address & ~hosts, last: address | hosts };
}

export function subnetOf({
  address,
  netmask,
}: {
  address: string;
  netmask: string;
}): (Span & { cidr: string }) | undefined {
  const length = prefixLength(ipValue(address), netmask);
  if (length === undefined) return undefined;
  const span = subnetAround(ipValue(address), length);
  return { ...span, cidr: `${ipText(span.first)}/${length}` };
}

export function holds({ first, last }: Span, value: bigint): boolean {
  return first <= value && value <= last;
}

export function overlap(a: Span, b: Span): boolean {
  return a.first <= b.last && b.first <= a.last;
}
