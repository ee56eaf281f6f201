import { VimError } from '@refit/executor';
import { sleep } from '@refit/runtime';
import type { Endpoint, SoapCall, SoapResponse, Upload } from './endpoint.ts';
import { ignoreFault } from './fault.ts';
import { MoRef, type SoapValue } from './xml.ts';

/**
 * How long a refused login is not tried again. Monitors poll every few seconds, and by default five refused logins in
 * three minutes lock the account.
 */
const LOGIN_COOLDOWN_MS = 5 * 60_000;
const LOGOUT_MS = 2000;

export interface Credentials {
  readonly username: string;
  readonly password: string;
}

export interface Login {
  /** The user's name, as vCenter spells it in tasks. */
  readonly user: string;
  /** The session's id. */
  readonly key: string;
  /** A managed object from vCenter's `ServiceContent`. */
  service(
    name:
      | 'authorizationManager'
      | 'eventManager'
      | 'fileManager'
      | 'propertyCollector'
      | 'rootFolder'
      | 'searchIndex'
      | 'sessionManager'
      | 'storageResourceManager'
      | 'taskManager',
  ): MoRef;
  send(call: SoapCall): Promise<SoapResponse>;
  upload(upload: Upload): Promise<void>;
}

/** One login, made when it is first needed and shared by all callers. */
export class Session {
  readonly #endpoint: Endpoint;
  readonly #credentials: Credentials;
  #current?: Promise<Login>;
  #refusedUntil = 0;

  constructor(endpoint: Endpoint, credentials: Credentials) {
    this.#endpoint = endpoint;
    this.#credentials = credentials;
  }

  /** If the login has expired, `work` starts over under a new one, since page tokens end with it. */
  async run<T extends object>(work: (login: Login) => Promise<T>): Promise<T> {
    const used = this.login();
    const result = await work(await used).catch(ignoreFault('NotAuthenticated'));
    if (result) return result;
    if (this.#current === used) this.#current = undefined;
    return work(await this.login());
  }

  send(call: SoapCall): Promise<SoapResponse> {
    return this.run((login) => login.send(call));
  }

  /** Logs in unless that is done. It does not check that the login is still alive. */
  login(): Promise<Login> {
    this.#current ??= this.#open().catch((thrown) => {
      this.#current = undefined;
      throw thrown;
    });
    return this.#current;
  }

  async close(): Promise<void> {
    const done = new AbortController();
    const logout = this.#current?.then((login) =>
      login.send({ method: 'Logout', on: login.service('sessionManager'), purpose: 'log out' }),
    );
    // A login that cannot be ended expires by itself.
    await Promise.race([Promise.allSettled([logout]), sleep(LOGOUT_MS, done.signal)]);
    done.abort();
    await this.#endpoint.close();
  }

  async #open(): Promise<Login> {
    if (Date.now() < this.#refusedUntil) throw this.#refusal();
    const content = await this.#content();
    const { username, password } = this.#credentials;
    const answer = await this.#endpoint
      .send({
        method: 'Login',
        on: content.get('sessionManager').ref,
        with: { userName: username, password },
        purpose: 'open a session',
      })
      .catch(ignoreFault('InvalidLogin'));
    if (!answer) {
      this.#refusedUntil = Date.now() + LOGIN_COOLDOWN_MS;
      throw this.#refusal();
    }
    return {
      user: answer.value.get('userName').text,
      key: answer.value.get('key').text,
      service: (name) => content.get(name).ref,
      send: (call) => this.#endpoint.send(call, answer.cookie),
      upload: (upload) => this.#endpoint.upload(upload, answer.cookie),
    };
  }

  async #content(): Promise<SoapValue> {
    const on = new MoRef('ServiceInstance', 'ServiceInstance');
    const { value } = await this.#endpoint.send({
      method: 'RetrieveServiceContent',
      on,
      purpose: 'list its services',
    });
    if (value.get('about', 'apiType').text === 'HostAgent')
      throw new VimError("The connector's url leads to an ESXi host, which cannot clone. Name its vCenter.");
    return value;
  }

  #refusal(): VimError {
    return new VimError(
      `vCenter refused the login of "${this.#credentials.username}". Check the connector's username, and the password in the variable that its password_env names.`,
    );
  }
}
