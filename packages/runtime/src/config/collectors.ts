import { z } from 'zod';

const collectorSchema = z.strictObject({ probe: z.enum(['icmp', 'tcp', 'http', 'snmp', 'power', 'push']) });
export type Collector = z.infer<typeof collectorSchema>;

/** The built-in collector types, and the operator's own, by name. */
export const collectorsSchema = z
  .record(z.string(), collectorSchema)
  .default({})
  .transform(
    (own): Record<string, Collector> => ({
      ICMPPing: { probe: 'icmp' },
      PowerState: { probe: 'power' },
      ...own,
    }),
  );
