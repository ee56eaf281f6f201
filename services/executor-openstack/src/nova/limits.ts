import { VimError } from '@refit/executor';
import { z } from 'zod';
import { type Api, unlessHidden } from '../api/api.ts';

const UNLIMITED = -1;
const limit = z
  .number()
  .default(UNLIMITED)
  .transform((value) => (value < 0 ? Number.POSITIVE_INFINITY : value));
const used = z.number().default(0);

const limitsSchema = z.object({
  maxTotalInstances: limit,
  maxTotalCores: limit,
  maxTotalRAMSize: limit,
  totalInstancesUsed: used,
  totalCoresUsed: used,
  totalRAMUsed: used,
  maxPersonality: limit,
  maxPersonalitySize: limit,
  maxServerGroupMembers: limit,
});
/** The project's quotas in Nova, and how much of them is used. What has no limit is infinite. */
export type Limits = z.infer<typeof limitsSchema>;

/** What one server counts against the quotas. `ram` is in MiB. */
export interface Size {
  readonly vcpus: number;
  readonly ram: number;
}

export async function readLimits(nova: Api): Promise<Limits> {
  const schema = z.object({ limits: z.object({ absolute: limitsSchema }) });
  const reply = await unlessHidden(nova.get({ name: 'read limits', path: ['limits'] }, schema));
  return reply?.limits.absolute ?? limitsSchema.parse({});
}

/** The longest path of a day-0 file. This is the one quota that `/limits` leaves out. */
export async function readPathLimit(nova: Api): Promise<number> {
  const call = { name: 'read quotas', path: ['os-quota-sets', await nova.projectId()] };
  const schema = z.object({ quota_set: z.object({ injected_file_path_bytes: limit }) });
  return (
    (await unlessHidden(nova.get(call, schema)))?.quota_set.injected_file_path_bytes ??
    Number.POSITIVE_INFINITY
  );
}

/** Throws unless a server of the size `wanted` fits once one of the size `freed` is deleted. */
export function checkRoom(limits: Limits, vmName: string, wanted: Size, freed: Size | undefined): void {
  const quotas = [
    ['instances', 1, limits.totalInstancesUsed - (freed ? 1 : 0), limits.maxTotalInstances],
    ['cores', wanted.vcpus, limits.totalCoresUsed - (freed?.vcpus ?? 0), limits.maxTotalCores],
    ['ram', wanted.ram, limits.totalRAMUsed - (freed?.ram ?? 0), limits.maxTotalRAMSize],
  ] as const;
  for (const [quota, needs, inUse, most] of quotas) {
    if (inUse + needs > most)
      throw new VimError(
        `Quota exceeded for ${quota}: the VM ${vmName} needs ${needs}, and the project's other servers use ${inUse} of ${most}. Free some, or have the quota raised.`,
      );
  }
}
