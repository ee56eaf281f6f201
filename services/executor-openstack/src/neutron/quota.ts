import { z } from 'zod';
import { type Api, unlessHidden } from '../api/api.ts';
import { limitSchema, type Quota } from '../quota.ts';

const usageSchema = z
  .object({ limit: limitSchema, used: z.number().default(0), reserved: z.number().default(0) })
  .prefault({});
const detailsSchema = z.object({ port: usageSchema, network: usageSchema, subnet: usageSchema });

/** A cloud that does not show its quotas is taken to have none. */
export async function readQuotas(neutron: Api): Promise<Record<'ports' | 'networks' | 'subnets', Quota>> {
  const call = { name: 'read quotas', path: ['quotas', await neutron.projectId(), 'details'] };
  const reply = await unlessHidden(neutron.get(call, z.object({ quota: detailsSchema })));
  const details = reply?.quota ?? detailsSchema.parse({});
  const quota = (kind: keyof typeof details): Quota => {
    const { limit, used, reserved } = details[kind];
    return { name: `${kind}s`, used: used + reserved, limit };
  };
  return { ports: quota('port'), networks: quota('network'), subnets: quota('subnet') };
}
