import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { parse } from 'yaml';
import { z } from 'zod';
import { describeIssues, messageOf, SetupError } from '../errors.ts';
import { allowSchema } from './allow.ts';
import { collectorsSchema } from './collectors.ts';
import { connectorsSchema } from './connectors.ts';
import { limitsSchema } from './limits.ts';
import { usersSchema } from './users.ts';

const configSchema = z.strictObject({
  vims: connectorsSchema,
  users: usersSchema,
  collectors: collectorsSchema,
  allow: allowSchema,
  limits: limitsSchema,
});
export type Config = z.infer<typeof configSchema>;
export type ConfigFile = z.input<typeof configSchema>;

export function parseConfig(content: unknown, source = 'The configuration'): Config {
  const parsed = configSchema.safeParse(content ?? {});
  if (!parsed.success) throw new SetupError(`${source} is wrong. ${describeIssues(parsed.error)}`);
  return parsed.data;
}

/** Paths in the file count from the file's own folder. */
export function loadConfig(file: string | undefined): Config {
  if (file === undefined) return parseConfig({});
  const config = parseConfig(readYaml(file), file);
  const locate = (path: string): string => resolve(dirname(file), path);
  return {
    ...config,
    vims: config.vims.map((vim) => (vim.ca_file ? { ...vim, ca_file: locate(vim.ca_file) } : vim)),
    allow: { ...config.allow, day0_folders: config.allow.day0_folders.map(locate) },
  };
}

function readYaml(file: string): unknown {
  try {
    return parse(readFileSync(file, 'utf8'));
  } catch (thrown) {
    // After its first line, a YAML error quotes the file, which may hold secrets.
    throw new SetupError(
      `REFIT_CONFIG names ${file}, which cannot be read: ${messageOf(thrown).split('\n')[0]}`,
    );
  }
}
