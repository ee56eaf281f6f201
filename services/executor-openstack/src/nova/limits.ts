import { z } from 'zod';
import { type Api, unlessHidden } from '../api/api.ts';
import { limitSchema as limit, type Quota, shortfall } from '../quota.ts';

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
  maxServerGroups: limit,
  totalServerGroupsUsed: used,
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

/** Why `who` cannot have servers of the sizes `wanted`, once those of the sizes `freed` are deleted. */
export function serverShortfalls(
  limits: Limits,
  who: string,
  wanted: readonly Size[],
  freed: readonly Size[],
): string[] {
  const quotas: [Quota, (size: Size) => number][] = [
    [{ name: 'instances', used: limits.totalInstancesUsed, limit: limits.maxTotalInstances }, () => 1],
    [{ name: 'cores', used: limits.totalCoresUsed, limit: limits.maxTotalCores }, ({ vcpus }) => vcpus],
    [{ name: 'ram', used: limits.totalRAMUsed, limit: limits.maxTotalRAMSize }, ({ ram }) => ram],
  ];
  return quotas.flatMap(([quota, amountOf]) => {
    const total = (sizes: readonly Size[]): number => sizes.reduce((sum, size) => sum + amountOf(size), 0);
    return shortfall(quota, who, total(wanted), total(freed)) ?? [];
  });
}
