import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, readSettings, SetupError } from '@refit/runtime';
import { z } from 'zod';

const contextSchema = z.object({ name: z.string(), url: z.string(), user: z.string(), secret: z.string() });
/** A gateway and a login to it, as `refit login` saves them. */
export type Context = z.infer<typeof contextSchema>;

const contextsSchema = z.object({ current: z.string().optional(), saved: z.array(contextSchema) });
export type Contexts = z.infer<typeof contextsSchema>;

export function contextsFile(env: NodeJS.ProcessEnv): string {
  return join(readSettings(env).REFIT_STATE_DIR, 'contexts.json');
}

export function readContexts(env: NodeJS.ProcessEnv): Contexts {
  const file = contextsFile(env);
  if (!existsSync(file)) return { saved: [] };
  try {
    return contextsSchema.parse(JSON.parse(readFileSync(file, 'utf8')));
  } catch (thrown) {
    // The parser's own message may quote a secret.
    const cause =
      thrown instanceof SyntaxError || thrown instanceof z.ZodError ? 'it is damaged' : messageOf(thrown);
    throw new SetupError(`${file} cannot be read: ${cause}. Delete it, and run "refit login" again.`);
  }
}

export function writeContexts(env: NodeJS.ProcessEnv, contexts: Contexts): void {
  const file = contextsFile(env);
  const draft = `${file}.${process.pid}`;
  try {
    mkdirSync(readSettings(env).REFIT_STATE_DIR, { recursive: true, mode: 0o700 });
    writeFileSync(draft, `${JSON.stringify(contexts, undefined, 2)}\n`, { mode: 0o600 });
    renameSync(draft, file);
  } catch (thrown) {
    throw new SetupError(`${file} cannot be written: ${messageOf(thrown)}`);
  }
}

export function contextNamed({ saved }: Contexts, name: string): Context {
  const context = saved.find((one) => one.name === name);
  if (context) return context;
  throw new SetupError(
    `There is no context "${name}". "refit context" lists them, and "refit login" adds one.`,
  );
}
