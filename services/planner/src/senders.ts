import type { Message } from '@refit/bus';
import { type Principal, USER_HEADER } from '@refit/messages';
import { ADMIN, type Config, principalNamed } from '@refit/runtime';

/** Who sent a request, going only by the `user-id` that the broker has verified. */
export function senderOf(
  config: Config,
  ownAccount: string,
  { userId, headers }: Message,
): Principal | undefined {
  if (userId === ownAccount) {
    const named = headers?.[USER_HEADER];
    return principalNamed(config, typeof named === 'string' ? named : ADMIN.name);
  }
  // Until users are configured, the broker's own permissions are all the control that there is.
  if (config.users.length === 0) return { ...ADMIN, name: userId ?? 'amqp' };
  const user = config.users.find(({ name, amqp_user = name }) => amqp_user === userId);
  return user && principalNamed(config, user.name);
}
