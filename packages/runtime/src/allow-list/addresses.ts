import { isIP } from 'node:net';
import { canonicalIp } from '@refit/model';
import ipaddr from 'ipaddr.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** The bits of an IPv4-mapped IPv6 address that come before the IPv4 address. */
const MAPPED_BITS = 96;

/**
 * An IPv4-mapped address counts as the IPv4 one that it reaches. A spelling that programs read differently (`127.1`,
 * `010.0.0.1`, `0x7f000001`, a zone) is in no network.
 */
export function addressAllowed(cidrs: readonly string[], address: string): boolean {
  const parsed = parseAddress(address);
  return parsed !== undefined && cidrs.some((cidr) => contains(cidr, parsed));
}

/** Whether an address leads to this machine or its own link, where a cloud keeps its metadata service. */
export function isLocal(address: string): boolean {
  const range = parseAddress(address)?.range();
  return range === undefined || ['loopback', 'linkLocal', 'unspecified'].includes(range);
}

export function isCidr(text: string): boolean {
  return parseCidr(text) !== undefined;
}

function contains(cidr: string, address: Address): boolean {
  const network = parseCidr(cidr);
  return network?.[0].kind() === address.kind() && address.match(network);
}

function parseAddress(text: string): Address | undefined {
  return isIP(text) && !text.includes('%') ? ipaddr.process(canonicalIp(text)) : undefined;
}

function parseCidr(text: string): [Address, number] | undefined {
  const [, written = '', length] = /^(.+)\/(\d{1,3})$/.exec(text) ?? [];
  const base = parseAddress(written);
  if (!base) return undefined;
  const isV4 = base.kind() === 'ipv4';
  const bits = Number(length) - (isV4 && written.includes(':') ? MAPPED_BITS : 0);
  return bits >= 0 && bits <= (isV4 ? 32 : 128) ? [base, bits] : undefined;
}
