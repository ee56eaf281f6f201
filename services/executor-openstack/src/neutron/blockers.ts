import { z } from 'zod';
import type { Api, Query } from '../api/api.ts';
import { ApiError } from '../api/errors.ts';
import { Collection, resourceSchema } from './collection.ts';

const MAX_PORTS_NAMED = 5;

const holderSchema = resourceSchema.extend({ device_id: z.string(), device_owner: z.string() });

/** Neutron's "in use" error does not say by what. This adds the ports that match `filters` to its message. */
export async function withBlockingPorts<T>(
  neutron: Api,
  filters: readonly Query[],
  call: Promise<T>,
): Promise<T> {
  try {
    return await call;
  } catch (thrown) {
    if (!(thrown instanceof ApiError && thrown.status === 409 && thrown.transient)) throw thrown;
    const ports = new Collection(neutron, 'port', holderSchema);
    const found = await Promise.all(filters.map((filter) => ports.list(filter))).catch(() => {
      throw thrown;
    });
    // Neutron removes its own DHCP ports with their subnet.
    const holders = found.flat().filter(({ device_owner }) => device_owner !== 'network:dhcp');
    const names = [...new Set(holders.map(describe))];
    if (names.length === 0) throw thrown.withAdvice('No port that this project can see is in the way.');
    const more = names.length > MAX_PORTS_NAMED ? ` and ${names.length - MAX_PORTS_NAMED} more` : '';
    throw thrown.withAdvice(`In the way: ${names.slice(0, MAX_PORTS_NAMED).join(', ')}${more}.`);
  }
}

function describe({ id, name, device_id }: z.infer<typeof holderSchema>): string {
  return `port ${id}${name && ` (${name})`}${device_id && ` of device ${device_id}`}`;
}
