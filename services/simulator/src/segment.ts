import { Busy } from './refusal.ts';
import type { Port, Segment } from './resources.ts';

export function newSegment(id: string, name: string, isOpen: boolean): Segment {
  return { id, name, isOpen, subnets: new Set(), ports: new Set(), holders: new Map() };
}

export function isFree({ holders }: Segment, address: string): boolean {
  const holder = holders.get(address);
  return holder === undefined || (typeof holder === 'number' && holder <= Date.now());
}

/** Throws unless each address is free, or already this port's. */
export function checkFree(segment: Segment, addresses: readonly string[], port?: Port): void {
  for (const address of addresses) {
    const holder = segment.holders.get(address);
    if (isFree(segment, address) || holder === port) continue;
    const how = typeof holder === 'object' ? `is in use by ${describe(holder)}` : 'has not been released yet';
    throw new Busy(`The address ${address} on the network ${segment.name} ${how}.`);
  }
}

export function joinSegment(port: Port): void {
  port.segment.ports.add(port);
  for (const address of heldBy(port)) port.segment.holders.set(address, port);
}

export function leaveSegment(port: Port, releaseMs: number): void {
  const { ports, holders } = port.segment;
  ports.delete(port);
  for (const address of heldBy(port)) {
    if (releaseMs > 0) holders.set(address, Date.now() + releaseMs);
    else holders.delete(address);
  }
}

export function describe({ id, name, isCard, nicid, vm }: Port): string {
  return isCard ? `nicid ${nicid} of the VM ${vm?.name}` : `port ${id} (${name})`;
}

function heldBy({ mac, addresses }: Port): string[] {
  return [mac, ...addresses.map(({ ip }) => ip)];
}
