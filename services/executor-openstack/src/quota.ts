import { z } from 'zod';

/** A limit as Nova and Neutron give it. What has none is infinite. */
export const limitSchema = z
  .number()
  .default(-1)
  .transform((value) => (value < 0 ? Number.POSITIVE_INFINITY : value));

export interface Quota {
  /** As `openstack quota set` has it. */
  readonly name: string;
  readonly used: number;
  readonly limit: number;
}

/** Why `who` cannot have `needs` more, once `freed` are given back. Undefined if it can. */
export function shortfall(
  { name, used, limit }: Quota,
  who: string,
  needs: number,
  freed = 0,
): string | undefined {
  if (needs <= 0 || used - freed + needs <= limit) return undefined;
  const once = freed > 0 ? `, of which ${freed} would be freed` : '';
  return `Quota exceeded for ${name}: ${who} needs ${needs}, and the project uses ${used} of ${limit}${once}. Free some, or have the quota raised.`;
}
