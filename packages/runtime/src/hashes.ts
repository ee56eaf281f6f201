import { createHash, randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

/** `scrypt:LOG2_N:R:P:SALT:KEY`. It has no `$`, which shells and Compose would expand. */
export const PASSWORD_HASH = /^scrypt:(1[0-7]):([1-8]):([1-9]):([\w-]{22}):([\w-]{43})$/;
export const TOKEN_HASH = /^sha256:[0-9a-f]{64}$/;
/** It takes 16 MB, and gets its cost from repeats rather than from more memory. */
const COST = [14, 8, 5] as const;

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16).toString('base64url');
  return ['scrypt', ...COST, salt, (await stretch(password, salt, COST)).toString('base64url')].join(':');
}

/** Takes as long without a hash, so that the delay does not tell which users exist. */
export async function passwordMatches(password: string, hash: string | undefined): Promise<boolean> {
  const [, ...parts] = PASSWORD_HASH.exec(hash ?? '') ?? [];
  const [salt = '', key] = parts.slice(3);
  const found = await stretch(password, salt, key ? parts.slice(0, 3).map(Number) : COST);
  return key !== undefined && timingSafeEqual(found, Buffer.from(key, 'base64url'));
}

function stretch(password: string, salt: string, [log2N = 0, r, p]: readonly number[]): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const cost = { N: 2 ** log2N, r, p, maxmem: 2 ** 28 };
    scrypt(password.normalize(), salt, 32, cost, (err, key) => (err ? reject(err) : resolve(key)));
  });
}

/** The token goes to its user, and the hash into `token_hashes`. */
export function newToken(): { token: string; hash: string } {
  const token = `refit_${randomBytes(32).toString('base64url')}`;
  return { token, hash: hashToken(token) };
}

/** A token cannot be guessed, so a quick hash will do. */
export function hashToken(token: string): string {
  return `sha256:${createHash('sha256').update(token).digest('hex')}`;
}
