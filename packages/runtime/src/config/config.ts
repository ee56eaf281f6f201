import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { parse } from 'yaml';
import { z } from 'zod';
import { describeIssues, messageOf, SetupError } from '../errors.ts';
import { allowSchema } from './allow.ts';
import { readCollectorFile } from './collector-files.ts';
import { allCollectors, collectorsSchema } from './collectors.ts';
import { connectorsSchema } from './connectors.ts';
import { limitsSchema } from './limits.ts';
import { usersSchema } from './users.ts';

const configSchema = z.strictObject({
  vims: connectorsSchema,
  users: usersSchema,
  collectors: collectorsSchema,
  collector_files: z.array(z.string().min(1, 'name a file')).default([]),
  allow: allowSchema,
  limits: limitsSchema,
});
export type Config = z.infer<typeof configSchema>;
export type ConfigFile = z.input<typeof configSchema>;

/** Paths in it count from `folder`. */
export function parseConfig(content: unknown, source = 'The configuration', folder = '.'): Config {
  const parsed = configSchema.safeParse(content ?? {});
  if (!parsed.success) throw new SetupError(`${source} is wrong. ${describeIssues(parsed.error)}`);
  const { vims, allow, collectors, collector_files } = parsed.data;
  const locate = (path: string): string => resolve(folder, path);
  const all = allCollectors(...collector_files.map(locate).map(readCollectorFile), collectors);
  return {
    ...parsed.data,
    vims: vims.map((vim) => (vim.ca_file ? { ...vim, ca_file: locate(vim.ca_file) } : vim)),
    allow: {
      ...allow,
      day0_folders: allow.day0_folders.map(locate),
      script_folders: allow.script_folders.map(locate),
    },
    collectors: Object.fromEntries(
      Object.entries(all).map(([name, one]) => [
        name,
        one.probe === 'script' ? { ...one, script: locate(one.script) } : one,
      ]),
    ),
  };
}

export function loadConfig(file: string | undefined): Config {
  return file === undefined ? parseConfig({}) : parseConfig(readYaml(file), file, dirname(file));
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
