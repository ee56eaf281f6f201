import type { NicSpec } from '@refit/messages';
import type { Subnet } from './records.ts';
import { Refusal } from './refusal.ts';
import type { Address, Segment } from './segment.ts';
import { Span } from './spans.ts';
import type { World } from './world.ts';

export type Addressing = Pick<NicSpec, 'ip_address' | 'addresses' | 'netmask' | 'gateway'> & {
  /** The address that it had, which it takes again if the network has room for such an address. */
  readonly formerIp?: string;
};

/** One address to be had: a given one, or any from these subnets. */
interface Want {
  readonly subnets: readonly Subnet[];
  ip?: string;
}

/** A port's addresses, the main one first. Those that it asks for are not checked to be free. */
export function addressesFor(world: World, segment: Segment, asked: Addressing): Address[] {
  const wants = wantsOf(segment, asked);
  const taken = new Set(wants.flatMap(({ ip }) => ip ?? []));
  if (taken.size < wants.filter(({ ip }) => ip).length)
    throw new Refusal('A port cannot have one address twice.');
  const choose = (span: Span, gateway: string | undefined): string | undefined => {
    const ip = span.next((each) => each !== gateway && !taken.has(each) && segment.isFree(each));
    if (ip) taken.add(ip);
    return ip;
  };

  return wants.map(({ subnets, ip: given }) => {
    if (segment.isOpen) {
      const ip = given ?? choose(world.automatic, world.automatic.at(1n));
      if (ip) return onOpenNetwork(world, segment, ip, given === undefined ? {} : asked);
    }
    for (const { id, span, gateway } of subnets) {
      const ip = given ?? choose(span, gateway);
      if (ip && span.offers(ip)) return { ip, subnetId: id, netmask: span.netmask, gateway };
    }
    throw new Refusal(
      given
        ? `${given} is not a host address of a subnet of the network ${segment.name}.`
        : `The network ${segment.name} has no address left.`,
    );
  });
}

function wantsOf(segment: Segment, { ip_address, addresses, formerIp }: Addressing): Want[] {
  const listed = (addresses?.address ?? [])
    .toSorted((a, b) => a.address_id - b.address_id)
    .map((entry): Want => ({ subnets: subnetsCalled(segment, entry.subnet), ip: entry.ip_address }));
  const wants = listed.length > 0 || ip_address ? listed : oneOfEachFamily(segment);
  const ip = ip_address ?? formerIp;
  if (ip === undefined) return wants;

  const fits = (want: Want): boolean =>
    !want.ip && (segment.isOpen || want.subnets.some(({ span }) => span.offers(ip)));
  const main = wants.find((want) => want.ip === ip) ?? wants.find(fits);
  if (!main && !ip_address) return wants;
  return [{ subnets: main?.subnets ?? [...segment.subnets], ip }, ...wants.filter((want) => want !== main)];
}

function oneOfEachFamily(segment: Segment): Want[] {
  if (segment.isOpen) return [{ subnets: [] }];
  return [false, true]
    .map((isV6) => ({ subnets: [...segment.subnets].filter(({ span }) => span.isV6 === isV6) }))
    .filter(({ subnets }) => subnets.length > 0);
}

function subnetsCalled(segment: Segment, wanted: string | undefined): Subnet[] {
  const found = [...segment.subnets].filter(({ id, name }) => [undefined, id, name].includes(wanted));
  if (wanted !== undefined && (segment.isOpen ? wanted.includes('missing') : found.length === 0))
    throw new Refusal(`There is no subnet ${wanted} in the network ${segment.name}.`);
  return found;
}

/** An address that a user chose is taken to be in a /24 or a /64, unless its pool says otherwise. */
function onOpenNetwork(world: World, segment: Segment, ip: string, pool: Addressing): Address {
  const span = world.automatic.offers(ip) ? world.automatic : new Span(`${ip}/${ip.includes(':') ? 64 : 24}`);
  return {
    ip,
    subnetId: `${segment.id}-subnet`,
    netmask: pool.netmask ?? span.netmask,
    gateway: pool.gateway ?? span.at(1n),
  };
}
