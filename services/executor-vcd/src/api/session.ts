import type { Job, VimReply } from '@refit/executor';
import type { Credentials } from './credentials.ts';
import { documentOf, type Endpoint, succeeded } from './endpoint.ts';
import { type CallDescription, responseError } from './errors.ts';
import { type Login, LoginRefusedError, logIn } from './login.ts';
import type { Body, Xml } from './xml.ts';

/**
 * How long a refused login is not tried again. Monitors poll every few seconds, and an organisation may lock an
 * account after a few refused logins.
 */
const LOGIN_COOLDOWN_MS = 5 * 60_000;

export interface Call extends CallDescription {
  /** Short and fixed, for metrics. */
  readonly name: string;
  readonly method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  readonly url: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Body;
}

/** One organisation's login, made when it is first needed and shared by all callers. */
export class Session {
  readonly #endpoint: Endpoint;
  readonly #credentials: Credentials;
  readonly #org?: string;
  #current?: Promise<Login>;
  #refusedUntil = Number.POSITIVE_INFINITY;

  constructor(endpoint: Endpoint, credentials: Credentials, org?: string) {
    this.#endpoint = endpoint;
    this.#credentials = credentials;
    this.#org = org;
  }

  async version(): Promise<number> {
    return (await this.#login()).version;
  }

  /** `what` is short and fixed, such as `vApp`. */
  read(what: string, url: string): Promise<Xml> {
    return this.send({ name: `read ${what}`, purpose: `read the ${what}`, method: 'GET', url });
  }

  async send(call: Call, changesFor?: Job): Promise<Xml> {
    return documentOf(call, await this.#exchange(call, changesFor));
  }

  /** For a call whose reply has no document. */
  async sendOnly(call: Call, changesFor: Job): Promise<void> {
    const reply = await this.#exchange(call, changesFor);
    if (!succeeded(reply)) throw responseError(call, reply);
  }

  async logOut(): Promise<void> {
    // Logging out may revoke an API token itself. What it was exchanged for expires in any case.
    if (!this.#current || 'apiToken' in this.#credentials) return;
    await this.#sendAs(await this.#current, { name: 'log out', method: 'DELETE', url: '/api/session' });
  }

  /** If the login has expired, the call is made once more under a new one. */
  async #exchange(call: Call, changesFor?: Job): Promise<VimReply> {
    const used = this.#login();
    const reply = await this.#sendAs(await used, call, changesFor);
    if (!(await this.#expired(await used, reply))) return reply;
    if (this.#current === used) this.#current = undefined;
    return this.#sendAs(await this.#login(), call, changesFor);
  }

  #login(): Promise<Login> {
    if (this.#current && Date.now() < this.#refusedUntil) return this.#current;
    this.#refusedUntil = Number.POSITIVE_INFINITY;
    this.#current = logIn(this.#endpoint, this.#credentials, this.#org).catch((thrown) => {
      if (thrown instanceof LoginRefusedError) this.#refusedUntil = Date.now() + LOGIN_COOLDOWN_MS;
      else this.#current = undefined;
      throw thrown;
    });
    return this.#current;
  }

  /** Some versions answer an expired login with 403, which must not be taken for a deleted entity. */
  async #expired(login: Login, { status }: VimReply): Promise<boolean> {
    if (status !== 403) return status === 401;
    const check = await this.#sendAs(login, { name: 'read session', method: 'GET', url: '/api/session' });
    return check.status !== 200;
  }

  #sendAs(
    login: Login,
    { name, method, url, body, ...call }: Omit<Call, 'purpose'>,
    changesFor?: Job,
  ): Promise<VimReply> {
    const headers = { ...login.headers, ...call.headers, ...(body && { 'content-type': body.type }) };
    return this.#endpoint.send({ name, method, url, headers, body: body?.content, changesFor });
  }
}
