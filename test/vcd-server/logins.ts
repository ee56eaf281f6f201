import { randomUUID } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import type { Options } from './options.ts';
import { ApiError, type Reply, tag } from './protocol.ts';

const CLOUDAPI_SINCE = 33;
const OLD_LOGIN_GONE = 38;

export class Logins {
  /** Every try, by the way that it was made. */
  readonly attempts: ('current' | 'old' | 'token')[] = [];
  /** The header of each live login, as `name: value`. */
  readonly live = new Set<string>();
  readonly #options: Options;

  constructor(options: Options) {
    this.#options = options;
  }

  /** Answers the calls that need no login. */
  open(route: string, headers: IncomingHttpHeaders, body: string, base: string): Reply | undefined {
    if (route === 'GET /api/versions') return this.#versions(base);
    if (route === 'POST /api/sessions') {
      if (this.version(headers) >= OLD_LOGIN_GONE) return { status: 404 };
      return this.#withPassword('old', headers);
    }
    if (route === 'POST /cloudapi/1.0.0/sessions') {
      if (this.version(headers, 'application/json') < CLOUDAPI_SINCE) return { status: 404 };
      return this.#withPassword('current', headers);
    }
    const org = /^POST \/oauth\/tenant\/([^/]+)\/token$/.exec(route)?.[1];
    return org && this.#withToken(decodeURIComponent(org), headers, body);
  }

  version({ accept = '' }: IncomingHttpHeaders, type = 'application/*+xml') {
    const version = this.#options.versions.find((each) => accept === `${type};version=${each}`);
    if (!version)
      throw new ApiError(406, 'NOT_ACCEPTABLE', `"${accept}" names no supported type and version.`);
    return Number.parseFloat(version);
  }

  /** The login that a call is made under. */
  require(headers: IncomingHttpHeaders) {
    const shown = ['authorization', 'x-vcloud-authorization'].map((name) => `${name}: ${headers[name]}`);
    const login = shown.find((each) => this.live.has(each));
    if (login) return login;
    const { expiredStatus } = this.#options;
    const code = expiredStatus === 403 ? 'ACCESS_TO_RESOURCE_IS_FORBIDDEN' : 'UNAUTHORIZED';
    throw new ApiError(expiredStatus, code, 'This operation is denied.');
  }

  #versions(base: string): Reply {
    const all = this.#options.versions.map((version) =>
      tag('VersionInfo', {}, tag('Version', {}, version), tag('LoginUrl', {}, `${base}/api/sessions`)),
    );
    return {
      status: 200,
      body: tag('SupportedVersions', { xmlns: 'http://www.vmware.com/vcloud/versions' }, all),
    };
  }

  #withPassword(way: 'current' | 'old', { authorization = '' }: IncomingHttpHeaders): Reply {
    this.attempts.push(way);
    const { username, password } = this.#options;
    const given = Buffer.from(authorization.replace(/^Basic /, ''), 'base64').toString();
    const [, user, org, secret] = /^([^:]*)@([^:@]*):(.*)$/s.exec(given) ?? [];
    if (user !== username || !this.#isOrg(org) || secret !== password) return { status: 401 };
    const token = randomUUID();
    this.live.add(way === 'old' ? `x-vcloud-authorization: ${token}` : `authorization: Bearer ${token}`);
    return {
      status: 200,
      headers: { [way === 'old' ? 'x-vcloud-authorization' : 'X-VMWARE-VCLOUD-ACCESS-TOKEN']: token },
    };
  }

  #withToken(org: string, headers: IncomingHttpHeaders, body: string): Reply {
    this.attempts.push('token');
    if (headers['content-type'] !== 'application/x-www-form-urlencoded') return { status: 415 };
    const form = new URLSearchParams(body);
    const valid =
      form.get('grant_type') === 'refresh_token' && form.get('refresh_token') === this.#options.apiToken;
    if (!valid || !this.#isOrg(org)) return { status: 400, body: '{"error":"invalid_grant"}' };
    const access_token = randomUUID();
    this.live.add(`authorization: Bearer ${access_token}`);
    if (this.#options.rotatesToken) this.#options.apiToken = randomUUID();
    const refresh_token = this.#options.rotatesToken ? this.#options.apiToken : null;
    return {
      status: 200,
      body: JSON.stringify({ access_token, token_type: 'Bearer', expires_in: 3600, refresh_token }),
    };
  }

  #isOrg(name?: string) {
    return name?.toLowerCase() === this.#options.org.toLowerCase();
  }
}
