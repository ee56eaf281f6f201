import { z } from 'zod';
import { type Api, unlessHidden } from '../api/api.ts';
import { limitSchema, type Quota, shortfall } from '../quota.ts';

const usageSchema = z.object({
  limit: limitSchema,
  in_use: z.number().default(0),
  reserved: z.number().default(0),
});

/** What one volume counts against the quotas. `type` is a name. */
export interface VolumeSize {
  readonly sizeGib: number;
  readonly type?: string;
}

/** Why `who` cannot have the volumes `wanted`, once those that are `freed` are deleted. */
export async function volumeShortfalls(
  cinder: Api,
  who: string,
  wanted: readonly VolumeSize[],
  freed: readonly VolumeSize[] = [],
): Promise<string[]> {
  if (wanted.length === 0) return [];
  const call = { name: 'read quotas', path: ['os-quota-sets', await cinder.projectId()] };
  const schema = z.object({ quota_set: z.record(z.string(), z.unknown()) });
  const reply = await unlessHidden(cinder.get({ ...call, query: { usage: 'true' } }, schema));
  const quota = (name: string): Quota => {
    const { limit, in_use, reserved } = usageSchema.parse(reply?.quota_set[name] ?? {});
    return { name, limit, used: in_use + reserved };
  };

  // There is a pair of quotas for all volumes, and a pair for each type.
  const types = new Set([undefined, ...wanted.map(({ type }) => type)]);
  const reasons = [...types].flatMap((type) => {
    const counted = (sizes: readonly VolumeSize[]): VolumeSize[] =>
      sizes.filter((size) => type === undefined || size.type === type);
    const total = (sizes: readonly VolumeSize[]): number =>
      counted(sizes).reduce((sum, { sizeGib }) => sum + sizeGib, 0);
    const suffix = type === undefined ? '' : `_${type}`;
    return [
      shortfall(quota(`volumes${suffix}`), who, counted(wanted).length, counted(freed).length),
      shortfall(quota(`gigabytes${suffix}`), who, total(wanted), total(freed)),
    ];
  });
  const { name, limit } = quota('per_volume_gigabytes');
  const largest = Math.max(...wanted.map(({ sizeGib }) => sizeGib));
  if (largest > limit)
    reasons.push(
      `Quota exceeded for ${name}: ${who} needs a volume of ${largest} GiB, and one may have ${limit}. Choose a smaller size, or have the quota raised.`,
    );
  return reasons.filter((reason) => reason !== undefined);
}
