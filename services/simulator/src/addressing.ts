import type { NicSpec } from '@refit/messages';
import { Cidr } from './cidr.ts';
import { Refusal } from './refusal.ts';
import type { Address, Segment, Subnet } from './resources.ts';
import { isFree } from './segment.ts';
import type { CloudState } from './state.ts';

export type Addressing = Pick<NicSpec, 'ip_address' | 'addresses' | 'netmask' | 'gateway'> & {
  /** The address that it had, which it takes again if the network has room for such an address. */
  readonly formerIp?: string;
};

/** One address to be had: a given one, or any from these subnets. */
interface AddressRequest {
  readonly subnets: readonly Subnet[];
  ip?: string;
}

/** A port's addresses, the main one first. Those that it asks for are not checked to be free. */
export function addressesFor(state: CloudState, segment: Segment, asked: Addressing): Address[] {
  const requests = requestsOf(segment, asked);
  const taken = new Set(requests.flatMap(({ ip }) => ip ?? []));
  if (taken.size < requests.filter(({ ip }) => ip).length)
    throw new Refusal('A port cannot have one address twice.');
  const choose = (range: Cidr, gateway: string | undefined): string | undefined => {
    const ip = range.next((each) => each !== gateway && !taken.has(each) && isFree(segment, each));
    if (ip) taken.add(ip);
    return ip;
  };

  return requests.map(({ subnets, ip: given }) => {
    if (segment.isOpen) {
      const ip = given ?? choose(state.automatic, state.automatic.at(1n));
      if (ip) return onOpenNetwork(state, segment, ip, given === undefined ? {} : asked);
    }
    for (const { id, range, gateway } of subnets) {
      const ip = given ?? choose(range, gateway);
      if (ip && range.offers(ip)) return { ip, subnetId: id, netmask: range.netmask, gateway };
    }
    throw new Refusal(
      given
        ? `${given} is not a host address of a subnet of the network ${segment.name}.`
        : `The network ${segment.name} has no address left.`,
    );
  });
}

function requestsOf(segment: Segment, { ip_address, addresses, formerIp }: Addressing): AddressRequest[] {
  const listed = (addresses?.address ?? [])
    .toSorted((a, b) => a.address_id - b.address_id)
    .map(
      (entry): AddressRequest => ({ subnets: subnetsCalled(segment, entry.subnet), ip: entry.ip_address }),
    );
  const requests = listed.length > 0 || ip_address ? listed : oneOfEachFamily(segment);
  const ip = ip_address ?? formerIp;
  if (ip === undefined) return requests;

  const fits = (request: AddressRequest): boolean =>
    !request.ip && (segment.isOpen || request.subnets.some(({ range }) => range.offers(ip)));
  const main = requests.find((request) => request.ip === ip) ?? requests.find(fits);
  if (!main && !ip_address) return requests;
  return [
    { subnets: main?.subnets ?? [...segment.subnets], ip },
    ...requests.filter((request) => request !== main),
  ];
}

function oneOfEachFamily(segment: Segment): AddressRequest[] {
  if (segment.isOpen) return [{ subnets: [] }];
  return [false, true]
    .map((isV6) => ({ subnets: [...segment.subnets].filter(({ range }) => range.isV6 === isV6) }))
    .filter(({ subnets }) => subnets.length > 0);
}

function subnetsCalled(segment: Segment, wanted: string | undefined): Subnet[] {
  const found = [...segment.subnets].filter(({ id, name }) => [undefined, id, name].includes(wanted));
  if (wanted !== undefined && (segment.isOpen ? wanted.includes('missing') : found.length === 0))
    throw new Refusal(`There is no subnet ${wanted} in the network ${segment.name}.`);
  return found;
}

/** An address that a user chose is taken to be in a /24 or a /64, unless its pool says otherwise. */
function onOpenNetwork(state: CloudState, segment: Segment, ip: string, pool: Addressing): Address {
  const range = state.automatic.offers(ip)
    ? state.automatic
    : new Cidr(`${ip}/${ip.includes(':') ? 64 : 24}`);
  return {
    ip,
    subnetId: `${segment.id}-subnet`,
    netmask: pool.netmask ?? range.netmask,
    gateway: pool.gateway ?? range.at(1n),
  };
}
