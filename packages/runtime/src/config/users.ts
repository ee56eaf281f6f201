import { principalSchema } from '@refit/messages';
import { z } from 'zod';
import { PASSWORD_HASH, TOKEN_HASH } from '../hashes.ts';

const userSchema = z.strictObject({
  ...principalSchema.shape,
  name: z.string().regex(/^[^:\p{Cc}]{1,256}$/u, 'use up to 256 characters, and no colon'),
  password_hash: z.string().regex(PASSWORD_HASH, 'give a hash that Refit made, not the password').optional(),
  token_hashes: z.array(z.string().regex(TOKEN_HASH, "give the token's hash, not the token")).default([]),
  /** OpenSSH public keys, for NETCONF. */
  public_keys: z.array(z.string()).default([]),
  /** The broker account whose verified `user-id` stands for this user; by default, the user's name. */
  amqp_user: z.string().optional(),
  /** Replies go only to queues that begin with this, or that the broker has named. Without it, they go anywhere. */
  reply_prefix: z.string().min(1).optional(),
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
