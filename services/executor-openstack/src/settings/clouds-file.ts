import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { messageOf, SetupError } from '@refit/runtime';
import { parse, YAMLError } from 'yaml';
import { z } from 'zod';

const mapping = z.record(z.string(), z.unknown());
const fileSchema = z.object({ clouds: mapping.catch({}) }).catch({ clouds: {} });
const entrySchema = z.looseObject({ auth: mapping.catch({}) }).catch({ auth: {} });
const regionsSchema = z
  .array(
    z.union([
      z.string().transform((name) => ({ name, values: {} })),
      z.object({ name: z.string(), values: z.unknown().optional() }),
    ]),
  )
  .catch([]);

export type Values = Record<string, unknown>;

/** A cloud's entry of clouds.yaml, overlaid with that of secure.yaml, with `auth` flattened into it. */
export function readCloud(cloud: string, env: NodeJS.ProcessEnv): { file: string; values: Values } {
  const home = env.HOME || homedir();
  const folders = [
    process.cwd(),
    join(env.XDG_CONFIG_HOME || join(home, '.config'), 'openstack'),
    '/etc/openstack',
  ];
  const file = env.OS_CLIENT_CONFIG_FILE || firstIn(folders, 'clouds');
  if (!file) {
    throw new SetupError(
      `The cloud "${cloud}" needs a clouds.yaml, and there is none in ${folders.join(', ')}. Name one in OS_CLIENT_CONFIG_FILE.`,
    );
  }
  const secureFile = env.OS_CLIENT_SECURE_FILE || firstIn([dirname(file), ...folders], 'secure');
  const clouds = cloudsIn(file);
  if (!clouds.has(cloud)) {
    const known = [...clouds.keys()].join(', ') || 'none';
    throw new SetupError(`${file} has no cloud "${cloud}". Add it, or choose one that it has: ${known}.`);
  }
  const values = inRegion({
    ...flatten(clouds.get(cloud)),
    ...(secureFile ? flatten(cloudsIn(secureFile).get(cloud)) : {}),
  });
  if (typeof values.cacert === 'string')
    values.cacert = resolve(
      dirname(file),
      values.cacert.replace(/^~(?=\/)/, () => home),
    );
  return { file, values };
}

/** Without a `region_name`, the first of `regions` is used. A region may have settings of its own. */
function inRegion(values: Values): Values {
  const regions = regionsSchema.parse(values.regions);
  const region = regions.find(({ name }) => name === (values.region_name ?? name));
  return region ? { ...values, ...flatten(region.values), region_name: region.name } : values;
}

function firstIn(folders: readonly string[], stem: string): string | undefined {
  return folders
    .flatMap((folder) => ['yaml', 'yml', 'json'].map((ending) => join(folder, `${stem}.${ending}`)))
    .find(existsSync);
}

function cloudsIn(file: string): Map<string, unknown> {
  try {
    // The failsafe schema keeps a password such as 007 or 1e3 as text. A null leaves a setting unset.
    const content = parse(readFileSync(file, 'utf8'), {
      schema: 'failsafe',
      customTags: ['null'],
      merge: true,
      logLevel: 'error',
    });
    return new Map(Object.entries(fileSchema.parse(content).clouds));
  } catch (thrown) {
    if (thrown instanceof Error && 'syscall' in thrown)
      throw new SetupError(`${file} cannot be read: ${messageOf(thrown)}. Check its path and permissions.`);
    // The parser's own message quotes the file, which holds secrets.
    const where = thrown instanceof YAMLError ? ` at line ${thrown.linePos?.[0].line}` : '';
    throw new SetupError(
      `${file} is not valid YAML${where}. Check its indentation, and put quotes around passwords.`,
    );
  }
}

function flatten(entry: unknown): Values {
  const { auth, ...rest } = entrySchema.parse(entry);
  return Object.fromEntries(
    Object.entries({ ...rest, ...auth })
      .filter(([, value]) => value !== '' && value !== null)
      .map(([key, value]) => [key.replaceAll('-', '_'), value]),
  );
}
