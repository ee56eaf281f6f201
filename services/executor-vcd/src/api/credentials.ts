import { SetupError, type VcdConnector } from '@refit/runtime';

export type Credentials = { readonly username: string; readonly password: string } | ApiToken;

export interface ApiToken {
  /** A service account's token works once, so each login puts the next one here. */
  apiToken: string;
}

export function missingSetting({ id }: VcdConnector, setting: string, what: string): SetupError {
  return new SetupError(`The VIM "${id}" has no ${setting}. In the configuration, set it to ${what}.`);
}

export function credentialsOf(connector: VcdConnector, env: NodeJS.ProcessEnv): Credentials {
  const { id, username, password_env, token_env } = connector;
  const secret = (what: string, variable: string): string => {
    const value = Object.hasOwn(env, variable) ? env[variable] : undefined;
    if (value) return value;
    throw new SetupError(`The VIM "${id}" has no ${what}. Set ${variable} in this executor's environment.`);
  };
  if (token_env && password_env)
    throw new SetupError(`The VIM "${id}" has both password_env and token_env. Keep one.`);
  if (token_env) return { apiToken: secret('API token', token_env) };
  if (!username)
    throw missingSetting(
      connector,
      'username',
      'the user that Refit is to act as, or set token_env for an API token',
    );
  if (!password_env)
    throw missingSetting(connector, 'password_env', 'the name of the variable that holds the password');
  return { username, password: secret('password', password_env) };
}
