import ipaddr from 'ipaddr.js';
import { Refusal } from './refusal.ts';

/** A CIDR, as numbers. It is never expanded. */
export class Cidr {
  readonly cidr: string;
  readonly netmask: string;
  readonly isV6: boolean;
  readonly #first: bigint;
  readonly #size: bigint;
  /** Automatic addresses start in the middle, away from the ones that people choose, and are not soon used again. */
  #cursor: bigint;

  constructor(cidr: string) {
    if (!ipaddr.isValidCIDR(cidr)) throw new Refusal(`${cidr} is not a CIDR.`);
    const [base, length] = ipaddr.parseCIDR(cidr);
    this.isV6 = base.kind() === 'ipv6';
    this.netmask = (this.isV6 ? ipaddr.IPv6 : ipaddr.IPv4).subnetMaskFromPrefixLength(length).toString();
    this.#size = 1n << BigInt((this.isV6 ? 128 : 32) - length);
    this.#first = (numberOf(base.toString()) / this.#size) * this.#size;
    this.#cursor = this.isV6 && this.#size > 0x20000n ? 0x10000n : this.#size / 2n;
    this.cidr = `${this.at(0n)}/${length}`;
  }

  at(offset: bigint): string {
    const hex = (this.#first + offset).toString(16).padStart(this.isV6 ? 32 : 8, '0');
    return ipaddr.fromByteArray([...Buffer.from(hex, 'hex')]).toString();
  }

  /** Whether a port may have this address. */
  offers(address: string): boolean {
    return address.includes(':') === this.isV6 && this.#isHost(numberOf(address) - this.#first);
  }

  overlaps(other: Cidr): boolean {
    return (
      this.isV6 === other.isV6 &&
      this.#first < other.#first + other.#size &&
      other.#first < this.#first + this.#size
    );
  }

  next(isFree: (address: string) => boolean): string | undefined {
    for (let tried = 0n; tried < this.#size; tried++) {
      const offset = this.#cursor++ % this.#size;
      if (this.#isHost(offset) && isFree(this.at(offset))) return this.at(offset);
    }
    return undefined;
  }

  /** All but the network's own address and IPv4's broadcast address, which a point-to-point link has neither of. */
  #isHost(offset: bigint): boolean {
    if (offset < 0n || offset >= this.#size) return false;
    return this.#size <= 2n || (offset > 0n && (this.isV6 || offset < this.#size - 1n));
  }
}

function numberOf(address: string): bigint {
  if (!ipaddr.isValid(address)) throw new Refusal(`${address} is not an IP address.`);
  return BigInt(`0x${Buffer.from(ipaddr.parse(address).toByteArray()).toString('hex')}`);
}

/** `netmask` is a mask, or already a length. */
export function prefixLengthOf(netmask: string): string {
  const isMask = /[.:]/.test(netmask) && ipaddr.isValid(netmask);
  return String((isMask ? ipaddr.parse(netmask).prefixLengthFromSubnetMask() : null) ?? netmask);
}
