import { VimError, type VimReply } from '@refit/executor';
import type { ApiToken, Credentials } from './credentials.ts';
import { type Endpoint, succeeded } from './endpoint.ts';
import { responseError } from './errors.ts';
import { negotiateVersion } from './versions.ts';

const CLOUDAPI_SINCE = 33;
const LOG_IN = { purpose: 'log in' };

type Headers = Readonly<Record<string, string>>;

export interface Login {
  readonly version: number;
  /** The headers to send with every later call. */
  readonly headers: Headers;
}

/** The credentials are wrong, so asking again could only lock the account. */
export class LoginRefusedError extends VimError {}

/** Without `org`, the username must have the form `user@org`. */
export async function logIn(endpoint: Endpoint, credentials: Credentials, org?: string): Promise<Login> {
  const version = await negotiateVersion(endpoint);
  const authHeaders =
    'apiToken' in credentials
      ? await withApiToken(endpoint, credentials, org)
      : await withPassword(endpoint, version, qualified(credentials.username, org), credentials.password);
  return {
    version: Number(version),
    headers: { accept: `application/*+xml;version=${version}`, ...authHeaders },
  };
}

function qualified(username: string, org: string | undefined): string {
  const whole = org === undefined || username.toLowerCase().endsWith(`@${org.toLowerCase()}`);
  const user = whole ? username : `${username}@${org}`;
  if (!user.includes('@')) throw noOrganisation();
  // The System organisation has different queries, and a login to it would let any request act in any organisation.
  if (/@system$/i.test(user))
    throw new VimError(
      "Refit does not log in to System. Give the connector a user of the VDC's organisation.",
    );
  return user;
}

async function withPassword(
  endpoint: Endpoint,
  version: string,
  user: string,
  password: string,
): Promise<Headers> {
  const current = Number(version) >= CLOUDAPI_SINCE;
  const reply = await endpoint.send({
    name: 'log in',
    method: 'POST',
    url: current ? '/cloudapi/1.0.0/sessions' : '/api/sessions',
    headers: {
      accept: `application/${current ? 'json' : '*+xml'};version=${version}`,
      authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`,
    },
  });
  if (reply.status === 401 || reply.status === 403)
    throw new LoginRefusedError(
      `Cloud Director refused the login of "${user}". Check the organisation, the connector's username, and the password in the variable that its password_env names.`,
    );
  return current
    ? { authorization: `Bearer ${tokenIn(reply, reply.headers['x-vmware-vcloud-access-token'])}` }
    : { 'x-vcloud-authorization': tokenIn(reply, reply.headers['x-vcloud-authorization']) };
}

async function withApiToken(endpoint: Endpoint, token: ApiToken, org: string | undefined): Promise<Headers> {
  if (org === undefined) throw noOrganisation();
  const reply = await endpoint.send({
    name: 'log in',
    method: 'POST',
    url: `/oauth/tenant/${encodeURIComponent(org)}/token`,
    headers: { accept: 'application/json', 'content-type': 'application/x-www-form-urlencoded' },
    body: new URLSearchParams({ grant_type: 'refresh_token', refresh_token: token.apiToken }).toString(),
  });
  if ([400, 401, 403].includes(reply.status))
    throw new LoginRefusedError(
      `Cloud Director refused the API token for the organisation "${org}". Check the organisation, and the token in the variable that the connector's token_env names.`,
    );
  const { access_token, refresh_token } = tokensOf(reply.text);
  if (typeof refresh_token === 'string' && refresh_token) token.apiToken = refresh_token;
  return { authorization: `Bearer ${tokenIn(reply, access_token)}` };
}

/** Parse errors are dropped, because their message would quote the token. */
function tokensOf(json: string): { access_token?: unknown; refresh_token?: unknown } {
  try {
    return JSON.parse(json) ?? {};
  } catch {
    return {};
  }
}

function tokenIn(reply: VimReply, token: unknown): string {
  if (!succeeded(reply)) throw responseError(LOG_IN, reply);
  if (typeof token === 'string' && token) return token;
  throw new VimError(
    "The VIM took the login but gave no token. Check the connector's url, and any proxy on the way.",
  );
}

function noOrganisation(): VimError {
  return new VimError(
    "A login to Cloud Director needs an organisation. Set the connector's org, or the group's locator/vim_project.",
  );
}
