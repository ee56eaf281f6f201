import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readSettings, type Settings, SetupError } from '@refit/runtime';
import { type Context, contextNamed, readContexts } from './contexts.ts';

/** The options with which a command chooses its gateway. */
export interface AddressOptions {
  readonly url?: string;
  readonly context?: string;
}

export type Address = Omit<Context, 'name'>;

export function checkedUrl(given: string): string {
  const url = given.replace(/\/+$/, '');
  if (/^https?:\/\/[^@]+$/.test(url) && URL.canParse(url)) return url;
  throw new SetupError(
    'REFIT_URL or --url must be like http://127.0.0.1:8080. The login goes in REFIT_USER and REFIT_PASSWORD.',
  );
}

/** An option counts before a variable, and a variable before the current context. */
export function addressOf(env: NodeJS.ProcessEnv, options: AddressOptions): Address {
  const settings = readSettings(env);
  if (options.context !== undefined) return contextNamed(readContexts(env), options.context);
  const given = options.url ?? (env.REFIT_URL || undefined);
  if (given === undefined && env.REFIT_CONTEXT) return contextNamed(readContexts(env), env.REFIT_CONTEXT);

  const { current, saved } = readContexts(env);
  const inUse = saved.find(({ name }) => name === current);
  const scheme = settings.REFIT_TLS_CERT_FILE ? 'https' : 'http';
  const url = checkedUrl(given ?? inUse?.url ?? `${scheme}://127.0.0.1:${settings.REFIT_HTTP_PORT}`);
  // A saved secret goes only to the gateway that it was saved for.
  const login = [inUse, ...saved].find(
    (one) => one?.url === url && one.user === (env.REFIT_USER || one.user),
  );
  return {
    url,
    user: env.REFIT_USER || login?.user || 'admin',
    secret: env.REFIT_PASSWORD || login?.secret || adminPassword(settings),
  };
}

function adminPassword({ REFIT_ADMIN_PASSWORD, REFIT_STATE_DIR }: Settings): string {
  if (REFIT_ADMIN_PASSWORD) return REFIT_ADMIN_PASSWORD;
  const file = join(REFIT_STATE_DIR, 'admin-password');
  try {
    return readFileSync(file, 'utf8').trim();
  } catch {
    throw new SetupError(
      `There is no password to log in with. Set REFIT_PASSWORD, run "refit login", or run "refit up", which keeps one in ${file}.`,
    );
  }
}
