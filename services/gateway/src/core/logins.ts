import { createHmac, randomBytes } from 'node:crypto';
import type { Principal } from '@refit/messages';
import { ADMIN, type Host, hashToken, keptSecret, passwordMatches, principalNamed } from '@refit/runtime';
import { LRUCache } from 'lru-cache';
import { Refusal } from './refusal.ts';

/** Failed logins are counted for this long from the first. */
export const LOGIN_WINDOW_SECONDS = 60;
/** One address may fail `limits.failed_logins` times this many logins, whatever names it tries. */
const USERS_PER_ADDRESS = 10;
const WRONG = 'The user name, password or token is wrong.';

/** Authenticates users. Each method returns the user, or throws a Refusal: `unauthenticated` or `throttled`. */
export class Logins {
  readonly #host: Host;
  readonly #pepper = randomBytes(32);
  readonly #tokenOwners: ReadonlyMap<string, string>;
  /** The fingerprints of right passwords, at most one for each user, so that the slow scrypt check runs only once. */
  readonly #verified = new Map<string, string>();
  /** Calls that bring the same password at once share one check, and count as one attempt. */
  readonly #checking = new Map<string, Promise<boolean>>();
  readonly #failures = new LRUCache<string, { count: number; until: number }>({ max: 50_000 });

  private constructor(host: Host) {
    this.#host = host;
    this.#tokenOwners = new Map(
      host.config.users.flatMap(({ name, token_hashes }) => token_hashes.map((hash) => [hash, name])),
    );
  }

  static async open(host: Host): Promise<Logins> {
    const logins = new Logins(host);
    if (logins.#hashOf(ADMIN.name) === undefined) {
      const { REFIT_ADMIN_PASSWORD, REFIT_STATE_DIR } = host.settings;
      const password = REFIT_ADMIN_PASSWORD ?? (await keptSecret(REFIT_STATE_DIR, 'admin-password'));
      logins.#verified.set(ADMIN.name, logins.#fingerprint(ADMIN.name, password));
    }
    return logins;
  }

  /** One of the user's tokens serves as a password too. */
  async byPassword(address: string, name: string, password: string): Promise<Principal> {
    if (this.#tokenOwners.get(hashToken(password)) === name) return this.#principal(name);
    const fingerprint = this.#fingerprint(name, password);
    let check = this.#checking.get(fingerprint);
    if (!check) {
      // Throttle before looking in the cache of verified passwords, or guesses could be tested against it without
      // limit.
      this.#refuseIfThrottled(address, name);
      if (this.#verified.get(name) === fingerprint) return this.#principal(name);
      const uncount = this.#countFailure(address, name);
      check = passwordMatches(password, this.#hashOf(name)).finally(() => this.#checking.delete(fingerprint));
      this.#checking.set(fingerprint, check);
      if (await check) uncount();
    }
    if (!(await check)) throw this.#wrong(address, name);
    this.#verified.set(name, fingerprint);
    return this.#principal(name);
  }

  /** A token cannot be guessed, so a right one is never throttled. */
  byToken(address: string, token: string): Principal {
    return this.byProof(address, this.#tokenOwners.get(hashToken(token)), true);
  }

  /** For a proof that cannot be guessed and that the caller has checked itself, such as an SSH key's signature. */
  byProof(address: string, name: string | undefined, proven: boolean): Principal {
    if (proven && name !== undefined) return this.#principal(name);
    this.#refuseIfThrottled(address, name ?? '');
    this.#countFailure(address, name ?? '');
    throw this.#wrong(address, name ?? '');
  }

  #refuseIfThrottled(address: string, name: string): void {
    if (this.#counter(address, name).count >= this.#host.config.limits.failed_logins) throw throttled();
  }

  /** Counts a failure before the password is checked, so that parallel guesses are limited too. Returns its undo. */
  #countFailure(address: string, name: string): () => void {
    const counters = [this.#counter(address, name), this.#counter(address)] as const;
    for (const counter of counters) counter.count += 1;
    if (counters[1].count > this.#host.config.limits.failed_logins * USERS_PER_ADDRESS) throw throttled();
    return () => {
      for (const counter of counters) counter.count -= 1;
    };
  }

  #counter(address: string, name?: string): { count: number } {
    const key = name === undefined ? address : `${address} ${name.slice(0, 256)}`;
    const counter = this.#failures.get(key);
    if (counter && counter.count > 0 && counter.until > Date.now()) return counter;
    const fresh = { count: 0, until: Date.now() + LOGIN_WINDOW_SECONDS * 1000 };
    this.#failures.set(key, fresh);
    return fresh;
  }

  #wrong(address: string, name: string): Refusal {
    // A name that no user has may be a password, typed in the wrong place.
    this.#host.log.warn({ address, user: principalNamed(this.#host.config, name)?.name }, 'A login failed');
    return new Refusal('unauthenticated', WRONG);
  }

  #principal(name: string): Principal {
    const user = principalNamed(this.#host.config, name);
    if (!user) throw new Refusal('unauthenticated', WRONG);
    return user;
  }

  #hashOf(name: string): string | undefined {
    return this.#host.config.users.find((user) => user.name === name)?.password_hash;
  }

  /** Keyed, so that comparing two takes a time that says nothing about the password. */
  #fingerprint(name: string, password: string): string {
    return createHmac('sha256', this.#pepper)
      .update(JSON.stringify([name, password]))
      .digest('base64');
  }
}

function throttled(): Refusal {
  return new Refusal(
    'throttled',
    `Too many logins have failed. Try again in ${LOGIN_WINDOW_SECONDS} seconds.`,
  );
}
