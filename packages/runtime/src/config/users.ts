import { principalSchema } from '@refit/messages';
import { z } from 'zod';

const userSchema = z.strictObject({
  ...principalSchema.shape,
  password_hash: z.string().optional(),
  token_hashes: z.array(z.string()).default([]),
  /** OpenSSH public keys, for NETCONF. */
  public_keys: z.array(z.string()).default([]),
  /** The broker account whose verified `user-id` stands for this user; by default, the user's name. */
  amqp_user: z.string().optional(),
});
export type User = z.infer<typeof userSchema>;

export const usersSchema = z.array(userSchema).default([]);
