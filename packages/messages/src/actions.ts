import { z } from 'zod';

/** Names and values, in order. A script gets them as its arguments, one word each. */
export const pairsSchema = z.array(z.tuple([z.string(), z.string()]));
export type Pairs = z.infer<typeof pairsSchema>;

/** An action of a lifecycle policy, as an executor runs it. */
export const actionSpecSchema = z.object({
  name: z.string(),
  type: z.enum(['script', 'webhook']),
  /** A script's path, or a URL. */
  target: z.string(),
  seconds: z.number(),
  pairs: pairsSchema,
});
export type ActionSpec = z.infer<typeof actionSpecSchema>;

/** The pair that tells a script which address to work on. */
export const ADDRESS_PAIR = 'vm_ip_address';

/**
 * A user's pairs, without those that would override one that Refit fills in. ESC's scripts look for a name anywhere in
 * their arguments, so a value that spells the address's name could point one at another host.
 */
export function withoutOverrides(filled: readonly string[], pairs: Pairs): Pairs {
  return pairs.filter(([name, value]) => !filled.includes(name) && value !== ADDRESS_PAIR);
}
