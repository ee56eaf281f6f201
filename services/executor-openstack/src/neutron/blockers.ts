import { VimError } from '@refit/executor';
import { z } from 'zod';
import type { Api, Query } from '../api/api.ts';
import { ApiError } from '../api/errors.ts';
import { Collection, resourceSchema } from './collection.ts';

const MAX_PORTS_NAMED = 5;
/** The ports that Neutron makes for a subnet, and deletes with it: a DHCP agent's, and OVN's for metadata. */
const NEUTRONS_OWN = ['network:dhcp', 'network:distributed'];

const holderSchema = resourceSchema.extend({ device_id: z.string(), device_owner: z.string() });
type Holder = z.infer<typeof holderSchema>;

/** Neutron's "in use" error does not say by what. This adds the ports that match `filter` to a deletion's error. */
export async function withPortsInUse(neutron: Api, filter: Query, deletion: Promise<void>): Promise<void> {
  try {
    await deletion;
  } catch (thrown) {
    if (!isConflict(thrown)) throw thrown;
    const holders = await holdersOf(neutron, [filter], thrown);
    throw thrown.withAdvice(inTheWay(holders.filter((holder) => !isNeutronsOwn(holder))));
  }
}

/** Adds to a creation's error the ports that hold the addresses in `filters`. */
export async function withAddressHolders<T>(
  neutron: Api,
  filters: readonly Query[],
  creation: Promise<T>,
): Promise<T> {
  try {
    return await creation;
  } catch (thrown) {
    if (!isConflict(thrown)) throw thrown;
    const holders = await holdersOf(neutron, filters, thrown);
    const own = holders.find(isNeutronsOwn);
    if (!own) throw thrown.withAdvice(inTheWay(holders));
    throw new VimError(`${thrown.message} ${keptBy(own)}`);
  }
}

/** Why no port can ever have the address, if that is so. Any other holder may let it go in time. */
export async function whyReserved(
  neutron: Api,
  network_id: string,
  address: string,
): Promise<string | undefined> {
  const ports = new Collection(neutron, 'port', holderSchema);
  const own = (await ports.list({ network_id, fixed_ips: `ip_address=${address}` })).find(isNeutronsOwn);
  return own && `The address ${address} is taken. ${keptBy(own)}`;
}

function keptBy({ id }: Holder): string {
  return `Neutron keeps it for DHCP or metadata, in its port ${id}. Choose another address, best one outside the subnet's allocation pools.`;
}

function isConflict(thrown: unknown): thrown is ApiError {
  return thrown instanceof ApiError && thrown.status === 409 && thrown.transient;
}

function isNeutronsOwn({ device_owner }: Holder): boolean {
  return NEUTRONS_OWN.includes(device_owner);
}

async function holdersOf(neutron: Api, filters: readonly Query[], conflict: ApiError): Promise<Holder[]> {
  const ports = new Collection(neutron, 'port', holderSchema);
  const found = await Promise.all(filters.map((filter) => ports.list(filter))).catch(() => {
    throw conflict;
  });
  return found.flat();
}

function inTheWay(holders: readonly Holder[]): string {
  const names = [...new Set(holders.map(describe))];
  if (names.length === 0) return 'No port that this project can see is in the way.';
  const more = names.length > MAX_PORTS_NAMED ? ` and ${names.length - MAX_PORTS_NAMED} more` : '';
  return `In the way: ${names.slice(0, MAX_PORTS_NAMED).join(', ')}${more}.`;
}

function describe({ id, name, device_id }: Holder): string {
  return `port ${id}${name && ` (${name})`}${device_id && ` of device ${device_id}`}`;
}
