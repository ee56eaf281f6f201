import { VimError, type VimHttp, type VimReply } from '@refit/executor';
import { z } from 'zod';
import type { CloudSettings } from '../settings/settings.ts';
import { catalogSchema, isOffered, rootOf, type ServiceType } from './catalog.ts';
import { isTransientStatus, parseReply } from './errors.ts';
import { loginRequests } from './login-request.ts';

const tokenSchema = z.object({
  token: z.object({
    issued_at: z.coerce.date(),
    expires_at: z.coerce.date(),
    project: z.object({ id: z.string(), name: z.string() }).optional(),
    roles: z.array(z.object({ name: z.string() })).default([]),
    catalog: catalogSchema.default([]),
  }),
});

/** A refused login is not repeated for this long, because Keystone may lock the account. */
const LOGIN_COOLDOWN_MS = 30_000;
const RENEW_AFTER = 0.9;

export interface Token {
  readonly secret: string;
  readonly projectId: string;
  /** The account has the role `admin` in the project. */
  readonly isAdmin: boolean;
  /** How far the cloud's clock is ahead of ours. */
  readonly clockAheadMs: number;
  offers(service: ServiceType): boolean;
  rootOf(service: ServiceType): string;
}

/** The login to one project, which every call shares. */
export class Session {
  readonly #http: VimHttp;
  readonly #settings: CloudSettings;
  readonly #project: string | undefined;
  #login: Promise<Token> | undefined;
  /** The token that `#login` resolved with, once it has. */
  #token: Token | undefined;
  #renewAt = 0;

  constructor(http: VimHttp, settings: CloudSettings, project: string | undefined) {
    this.#http = http;
    this.#settings = settings;
    this.#project = project;
  }

  token(): Promise<Token> {
    if (!this.#login || Date.now() >= this.#renewAt) this.#login = this.#renew();
    return this.#login;
  }

  /** Forces a new login, unless the token was already replaced. So many calls that get a 401 cause only one login. */
  discard(token: Token): void {
    if (token === this.#token) this.#renewAt = 0;
  }

  async #renew(): Promise<Token> {
    this.#token = undefined;
    this.#renewAt = Number.POSITIVE_INFINITY;
    const began = Date.now();
    try {
      const { token, lifeMs } = this.#read(await this.#send());
      this.#token = token;
      this.#renewAt = began + lifeMs * RENEW_AFTER;
      return token;
    } catch (thrown) {
      this.#renewAt = thrown instanceof VimError && !thrown.transient ? Date.now() + LOGIN_COOLDOWN_MS : 0;
      throw thrown;
    }
  }

  async #send(): Promise<VimReply> {
    const url = this.#settings.auth_url.replace(/(?:\/v3|\/v2\.0)?\/*$/, '/v3/auth/tokens');
    const headers = { 'content-type': 'application/json', accept: 'application/json' };
    let status = 0;
    for (const auth of loginRequests(this.#settings, this.#project)) {
      const body = JSON.stringify({ auth });
      const reply = await this.#http.send({ name: 'log in', method: 'POST', url, headers, body });
      status = reply.status;
      if (status < 300) return reply;
      if (status !== 401) break;
    }
    // Keystone's message is left out, because it can quote the request and so the password.
    const project = this.#project === undefined ? '' : ` to the project ${this.#project}`;
    const refused = `Keystone at ${new URL(url).origin} refused the login${project} (HTTP ${status}).`;
    if (isTransientStatus(status)) throw new VimError(refused, { transient: true });
    const advice =
      status === 401
        ? 'Check the credentials and their domain, and that the account has a role in the project.'
        : // A deleted application credential is a 404.
          'Check auth_url and the credentials.';
    throw new VimError(`${refused} ${advice}`);
  }

  #read({ headers, text }: VimReply): { token: Token; lifeMs: number } {
    const { project, roles, catalog, issued_at, expires_at } = parseReply(
      'Keystone',
      'log in',
      text,
      tokenSchema,
    ).token;
    const secret = headers['x-subject-token'];
    if (typeof secret !== 'string') throw new VimError('Keystone sent no token. Check auth_url.');
    if (!project) {
      throw new VimError(
        "The account has no default project. Set project_name (OS_PROJECT_NAME), or the locator's vim_project.",
      );
    }
    // Keystone ignores case in names.
    const names = [project.id, project.name].map((name) => name.toLowerCase());
    if (this.#project !== undefined && !names.includes(this.#project.toLowerCase())) {
      throw new VimError(
        `The credentials are for the project ${project.name}, not ${this.#project}. Add a connector for that project, or log in with a password.`,
      );
    }
    return {
      token: {
        secret,
        projectId: project.id,
        isAdmin: roles.some(({ name }) => name.toLowerCase() === 'admin'),
        clockAheadMs: issued_at.getTime() - Date.now(),
        offers: (service) => isOffered(service, catalog, this.#settings),
        rootOf: (service) => rootOf(service, catalog, this.#settings, project.id),
      },
      // Both times are Keystone's, so it does not matter if our clock differs.
      lifeMs: expires_at.getTime() - issued_at.getTime(),
    };
  }
}
