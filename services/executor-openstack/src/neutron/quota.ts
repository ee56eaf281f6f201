import { VimError } from '@refit/executor';
import { z } from 'zod';
import { type Api, unlessHidden } from '../api/api.ts';

const detailsSchema = z.object({
  quota: z.object({ port: z.object({ limit: z.number(), used: z.number(), reserved: z.number() }) }),
});

/** Throws unless the project may have `count` more ports. */
export async function checkPortQuota(neutron: Api, vmName: string, count: number): Promise<void> {
  if (count === 0) return;
  const call = { name: 'read quotas', path: ['quotas', await neutron.projectId(), 'details'] };
  const port = (await unlessHidden(neutron.get(call, detailsSchema)))?.quota.port;
  if (port && port.limit >= 0 && port.used + port.reserved + count > port.limit)
    throw new VimError(
      `Quota exceeded for ports: the VM ${vmName} needs ${count} more, and the project uses ${port.used + port.reserved} of ${port.limit}. Free some, or have the quota raised.`,
    );
}
