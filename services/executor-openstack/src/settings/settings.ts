import { type OpenStackConnector, SetupError } from '@refit/runtime';
import { z } from 'zod';
import { readCloud, type Values } from './clouds-file.ts';

const text = z.string('must be text').optional();
const url = z.url({
  protocol: /^https?$/,
  error: ({ input }) => (input === undefined ? 'is not set' : 'must be an http or https URL'),
});

/** In clouds.yaml's names. Each is also a variable: `auth_url` is OS_AUTH_URL. */
const settingsSchema = z.object({
  auth_url: url,
  auth_type: z
    .enum(
      ['password', 'v3password', 'v3applicationcredential'],
      'must be password or v3applicationcredential',
    )
    .optional(),
  username: text,
  user_id: text,
  password: text,
  user_domain_name: text,
  user_domain_id: text,
  project_name: text,
  project_id: text,
  tenant_name: text,
  tenant_id: text,
  project_domain_name: text,
  project_domain_id: text,
  domain_name: text,
  domain_id: text,
  application_credential_id: text,
  application_credential_name: text,
  application_credential_secret: text,
  region_name: text,
  interface: text,
  endpoint_type: text,
  cacert: text,
  compute_endpoint_override: url.optional(),
  network_endpoint_override: url.optional(),
  image_endpoint_override: url.optional(),
  block_storage_endpoint_override: url.optional(),
});
export type CloudSettings = z.infer<typeof settingsSchema>;
type Key = keyof CloudSettings;

export function readSettings(connector: OpenStackConnector, env: NodeJS.ProcessEnv): CloudSettings {
  const cloud = connector.cloud ?? (env.OS_CLOUD || undefined);
  const entry = cloud === undefined ? undefined : readCloud(cloud, env);
  const settingName = (key: string): string => (entry ? key : `OS_${key.toUpperCase()}`);
  const setupError = (problems: readonly string[]): SetupError => {
    const advice = entry
      ? `Mend the cloud "${cloud}" in ${entry.file}, or in secure.yaml.`
      : "Load the project's openrc file, or name an entry of clouds.yaml as the connector's cloud.";
    return new SetupError(`The VIM "${connector.id}" cannot log in: ${problems.join('; ')}. ${advice}`);
  };

  const parsed = settingsSchema.safeParse(entry?.values ?? fromVariables(env));
  if (!parsed.success)
    throw setupError(
      parsed.error.issues.map(({ path, message }) => `${settingName(String(path[0]))} ${message}`),
    );
  const missing = required(parsed.data).filter((choice) => choice.every((key) => !parsed.data[key]));
  if (missing.length > 0)
    throw setupError(missing.map((choice) => `${choice.map(settingName).join(' or ')} is not set`));
  return parsed.data;
}

export function usesApplicationCredential(settings: CloudSettings): boolean {
  if (settings.auth_type) return settings.auth_type === 'v3applicationcredential';
  return Boolean(settings.application_credential_id ?? settings.application_credential_name);
}

/** The required settings. At least one key of each inner list must be set. */
function required(settings: CloudSettings): Key[][] {
  if (!usesApplicationCredential(settings)) return [['username', 'user_id'], ['password']];
  if (settings.application_credential_name && !settings.application_credential_id)
    return [['username', 'user_id'], ['application_credential_secret']];
  return [['application_credential_id'], ['application_credential_secret']];
}

function fromVariables(env: NodeJS.ProcessEnv): Values {
  const keys = Object.keys(settingsSchema.shape);
  return Object.fromEntries(keys.map((key) => [key, env[`OS_${key.toUpperCase()}`] || undefined]));
}
