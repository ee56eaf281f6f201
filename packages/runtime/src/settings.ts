import { homedir } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { describeIssues, SetupError } from './errors.ts';

const port = z.coerce.number().int().min(0).max(65_535);
const milliseconds = z.coerce.number().int().min(0);
const optional = z.string().optional();

const settingsSchema = z.object({
  /** One URL, or several separated by commas. */
  REFIT_AMQP_URL: optional,
  REFIT_AMQP_CA_FILE: optional,
  REFIT_REDIS_URL: optional,
  REFIT_REDIS_CA_FILE: optional,
  REFIT_NAMESPACE: z
    .string()
    .regex(/^[\w.-]{1,64}$/, 'use up to 64 letters, digits, dots, hyphens and underscores')
    .default('refit'),
  REFIT_HOST: z.string().default('127.0.0.1'),
  REFIT_HTTP_PORT: port.default(8080),
  REFIT_TLS_CERT_FILE: optional,
  REFIT_TLS_KEY_FILE: optional,
  REFIT_NETCONF_PORT: port.default(2022),
  /** The revision of the module `esc` that NETCONF announces, for a client that was built for a particular one. */
  REFIT_YANG_REVISION: z.iso.date('use a date such as 2019-06-30').optional(),
  REFIT_METRICS_PORT: port.optional(),
  REFIT_STATE_DIR: z.string().default(() => join(homedir(), '.local', 'state', 'refit')),
  REFIT_ADMIN_PASSWORD: optional,
  /** From which webhooks' signing secrets are derived. The same for every gateway, notifier and executor. */
  REFIT_WEBHOOK_KEY: z.string().min(32, 'use at least 32 characters').optional(),
  REFIT_CONFIG: optional,
  REFIT_LOG_LEVEL: z.enum(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']).default('info'),
  REFIT_SIM_PORT: port.default(8090),
  REFIT_SIM_URL: optional,
  REFIT_SIM_BOOT_MS: milliseconds.default(500),
  /** Added to each of the simulator's calls, to stand in for a slow cloud. */
  REFIT_SIM_LATENCY_MS: milliseconds.default(0),
});
export type Settings = z.infer<typeof settingsSchema>;

/** An empty variable counts as unset, as Compose and Kubernetes often pass them so. */
export function readSettings(env: NodeJS.ProcessEnv): Settings {
  const parsed = settingsSchema.safeParse(
    Object.fromEntries(Object.entries(env).filter(([, value]) => value)),
  );
  if (!parsed.success) throw new SetupError(`A setting is wrong. ${describeIssues(parsed.error)}`);
  return parsed.data;
}
