import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { textOf } from './manifests.ts';

/** Runs commands as a user would type them, and gives what they print. Any that fails throws, with all the output. */
export async function shell(script: string, cwd: string, env: Record<string, string | undefined> = {}) {
  const options = { cwd, env: { ...process.env, ...env }, maxBuffer: 2 ** 26 };
  const { stdout } = await promisify(execFile)('bash', ['-eo', 'pipefail', '-c', script], options).catch(
    (err) => {
      throw new Error(`${err.message}\n${err.stdout}`);
    },
  );
  return stdout;
}

/** The first block of commands under this heading of a page of the manual. */
export function commandsUnder(page: string, heading: string) {
  const [, commands] =
    new RegExp(`^#+ ${heading}\n.*?\`\`\`sh\n(.*?)\`\`\``, 'ms').exec(textOf(`docs/${page}.md`)) ?? [];
  if (!commands) throw new Error(`The manual has no commands under "${heading}".`);
  return commands;
}
