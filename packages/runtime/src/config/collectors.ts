import { POWER_COLLECTOR } from '@refit/messages';
import { z } from 'zod';

const port = z.int().min(1).max(65_535);
const timeout_seconds = z.number().min(0.1).max(30).default(2);
const variable = z
  .string()
  .regex(/^[A-Za-z_]\w*$/, 'give the name of an environment variable, not its value');

const icmpCollector = z.strictObject({ probe: z.literal('icmp'), timeout_seconds });
const tcpCollector = z.strictObject({ probe: z.literal('tcp'), port, timeout_seconds });

const httpCollector = z.strictObject({
  probe: z.literal('http'),
  scheme: z.enum(['http', 'https']).default('http'),
  /** By default, the scheme's. */
  port: port.optional(),
  path: z
    .string()
    .regex(/^\/[!-~]*$/, 'begin with "/", and percent-encode spaces and what is not ASCII')
    .default('/'),
  /** By default, any from 200 to 399. */
  status: z.int().min(200).max(599).optional(),
  verify_tls: z.boolean().default(true),
  timeout_seconds,
});

const snmpUser = z.strictObject({
  name: z.string().min(1),
  auth: z.enum(['md5', 'sha', 'sha224', 'sha256', 'sha384', 'sha512']).default('sha'),
  auth_key_env: variable,
  privacy: z.enum(['aes', 'aes256b', 'aes256r']).default('aes'),
  /** Without it, messages are signed but not encrypted. */
  privacy_key_env: variable.optional(),
});

const snmpCollector = z
  .strictObject({
    probe: z.literal('snmp'),
    /** One value, or a percentage that is worked out from HOST-RESOURCES-MIB. */
    oid: z
      .string()
      .regex(
        /^(cpu|memory|\.?[0-2](\.\d{1,10})+)$/,
        'use "cpu", "memory" or numbers, as in 1.3.6.1.2.1.1.3.0',
      )
      .transform((oid) => oid.replace(/^\./, '')),
    port: port.default(161),
    /** Version 2c. Without this or a user, the community is "public". */
    community_env: variable.optional(),
    /** Version 3. */
    user: snmpUser.optional(),
    timeout_seconds,
  })
  .refine(({ community_env, user }) => !(community_env && user), 'give community_env or user, not both');

const scriptCollector = z.strictObject({
  probe: z.literal('script'),
  script: z.string().min(1, 'give the path of a program under allow.script_folders'),
  /** Word pairs for every run. A KPI's own properties replace those of the same name. */
  properties: z.record(z.string(), z.coerce.string()).default({}),
  /** Its exit status is a measurement, such as a count of sessions, so the power state cannot stand in for it. */
  measures: z.boolean().default(false),
  timeout_seconds: z.number().min(0.1).max(300).default(30),
});

export const collectorSchema = z.discriminatedUnion('probe', [
  icmpCollector,
  tcpCollector,
  httpCollector,
  snmpCollector,
  scriptCollector,
  z.strictObject({ probe: z.literal('power') }),
  z.strictObject({ probe: z.literal('push') }),
]);
export type Collector = z.infer<typeof collectorSchema>;
export type CollectorOf<Probe extends Collector['probe']> = Extract<Collector, { probe: Probe }>;

const collectors = z.record(z.string(), collectorSchema);

const BUILT_IN = collectors.parse({
  ICMPPing: { probe: 'icmp' },
  TCP: { probe: 'tcp', port: 22 },
  HTTP: { probe: 'http' },
  CPU: { probe: 'snmp', oid: 'cpu' },
  Memory: { probe: 'snmp', oid: 'memory' },
  [POWER_COLLECTOR]: { probe: 'power' },
  Push: { probe: 'push' },
});

/** Collector names ignore case. */
export function collectorNamed(all: Record<string, Collector>, name: string): Collector | undefined {
  const wanted = name.toLowerCase();
  return Object.entries(all).find(([known]) => known.toLowerCase() === wanted)?.[1];
}

/** Several sets of collectors as one. Of those with the same name, the last counts. */
export function allCollectors(...sets: readonly Record<string, Collector>[]): Record<string, Collector> {
  const entries = [BUILT_IN, ...sets].flatMap((set) => Object.entries(set));
  const last = new Map(entries.map((entry) => [entry[0].toLowerCase(), entry]));
  return Object.fromEntries(entries.filter((entry) => last.get(entry[0].toLowerCase()) === entry));
}

/** The operator's own collectors, by name. */
export const collectorsSchema = collectors
  .refine(
    (own) => new Set(Object.keys(own).map((name) => name.toLowerCase())).size === Object.keys(own).length,
    'two collectors have names that differ only in case',
  )
  .refine(
    (own) => !collectorNamed(own, POWER_COLLECTOR),
    `${POWER_COLLECTOR} judges VMs that have no liveness KPI, so it cannot be redefined. Choose another name`,
  )
  .default({});
