import type { Port, Subnet } from './records.ts';
import { Busy } from './refusal.ts';

export interface Address {
  readonly ip: string;
  readonly subnetId: string;
  readonly netmask?: string;
  readonly gateway?: string;
}

/** What is on one network, and who holds each of its IP and MAC addresses. */
export class Segment {
  readonly id: string;
  readonly name: string;
  /** Refit did not make the network, so its subnets are unknown and any address fits. */
  readonly isOpen: boolean;
  readonly subnets = new Set<Subnet>();
  readonly ports = new Set<Port>();
  /** A port, or the time at which a port that has gone lets go. */
  readonly #holders = new Map<string, Port | number>();

  constructor(id: string, name: string, isOpen: boolean) {
    this.id = id;
    this.name = name;
    this.isOpen = isOpen;
  }

  isFree(address: string): boolean {
    const holder = this.#holders.get(address);
    return holder === undefined || (typeof holder === 'number' && holder <= Date.now());
  }

  /** Throws unless each address is free, or already this port's. */
  checkFree(addresses: readonly string[], port?: Port): void {
    for (const address of addresses) {
      const holder = this.#holders.get(address);
      if (this.isFree(address) || holder === port) continue;
      const how =
        typeof holder === 'object' ? `is in use by ${describe(holder)}` : 'has not been released yet';
      throw new Busy(`The address ${address} on the network ${this.name} ${how}.`);
    }
  }

  join(port: Port): void {
    this.ports.add(port);
    for (const address of heldBy(port)) this.#holders.set(address, port);
  }

  leave(port: Port, releaseMs: number): void {
    this.ports.delete(port);
    for (const address of heldBy(port)) {
      if (releaseMs > 0) this.#holders.set(address, Date.now() + releaseMs);
      else this.#holders.delete(address);
    }
  }
}

export function describe({ id, name, isCard, nicid, vm }: Port): string {
  return isCard ? `nicid ${nicid} of the VM ${vm?.name}` : `port ${id} (${name})`;
}

function heldBy({ mac, addresses }: Port): string[] {
  return [mac, ...addresses.map(({ ip }) => ip)];
}
