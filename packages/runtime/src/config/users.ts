import { createHash, randomBytes, randomUUID, scrypt, timingSafeEqual } from 'node:crypto';
import { link, mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { principalSchema } from '@refit/messages';
import { z } from 'zod';
import { messageOf, SetupError } from '../errors.ts';

/** `scrypt:LOG2_N:R:P:SALT:KEY`. It has no `$`, which shells and Compose would expand. */
const PASSWORD_HASH = /^scrypt:(1[0-7]):([1-8]):([1-9]):([\w-]{22}):([\w-]{43})$/;
const TOKEN_HASH = /^sha256:[0-9a-f]{64}$/;
/** It takes 16 MB, and gets its cost from repeats rather than from more memory. */
const COST = [14, 8, 5] as const;

const userSchema = z.strictObject({
  ...principalSchema.shape,
  name: z.string().regex(/^[^:\p{Cc}]{1,256}$/u, 'use up to 256 characters, and no colon'),
  password_hash: z.string().regex(PASSWORD_HASH, 'give a hash that Refit made, not the password').optional(),
  token_hashes: z.array(z.string().regex(TOKEN_HASH, "give the token's hash, not the token")).default([]),
  /** OpenSSH public keys, for NETCONF. */
  public_keys: z.array(z.string()).default([]),
  /** The broker account whose verified `user-id` stands for this user; by default, the user's name. */
  amqp_user: z.string().optional(),
});
export type User = z.infer<typeof userSchema>;

function distinct(of: (user: User) => string | string[]): (users: User[]) => boolean {
  return (users) => new Set(users.flatMap(of)).size === users.flatMap(of).length;
}

export const usersSchema = z
  .array(userSchema)
  .refine(
    distinct((user) => user.name),
    { error: 'two users have the same name', abort: true },
  )
  .refine(
    distinct((user) => user.amqp_user ?? user.name),
    'two users have the same broker account',
  )
  .refine(
    distinct((user) => user.token_hashes),
    'a token is listed twice',
  )
  .default([]);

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

/** The secret in a file that only its owner can read, made on first use. Processes that race get the same one. */
export async function keptSecret(
  folder: string,
  name: string,
  make: () => string = () => randomBytes(24).toString('base64url'),
): Promise<string> {
  const file = join(folder, name);
  try {
    const content = await readFile(file, 'utf8').catch(async (err: NodeJS.ErrnoException) => {
      if (err.code !== 'ENOENT') throw err;
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await createWhole(file, `${make()}\n`);
      return readFile(file, 'utf8');
    });
    if (content.trim() === '') throw new Error('The file is empty. Delete it, and a new one is made');
    return content.trim();
  } catch (thrown) {
    throw new SetupError(`${file} cannot be used, so check REFIT_STATE_DIR. ${messageOf(thrown)}`);
  }
}

/** A link appears with all its content, and fails if somebody else was first. */
async function createWhole(file: string, content: string): Promise<void> {
  const draft = `${file}.${randomUUID()}`;
  try {
    await writeFile(draft, content, { mode: 0o600, flush: true });
    await link(draft, file);
  } catch (err) {
    if ((err as NodeJS.ErrnoException).code !== 'EEXIST') throw err;
  } finally {
    await rm(draft, { force: true });
  }
}
