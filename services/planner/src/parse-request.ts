import { randomUUID } from 'node:crypto';
import { isBrokerNamed, type Message } from '@refit/bus';
import { type Principal, requestOptionsSchema, USER_HEADER } from '@refit/messages';
import type { Command, Problem } from '@refit/model';
import { ADMIN, type BodyReader, type Config, describeIssues, principalNamed } from '@refit/runtime';
import { type ReplyAddress, type RequestIdentity, requestDigest } from '@refit/store';
import type { RequestContext } from './routing.ts';

type Refused = { readonly problems: readonly Problem[] };

/** A message from the request queue, parsed: either a command to route, or the problems that reject it. */
export interface ParsedRequest {
  readonly identity: RequestIdentity;
  readonly reply?: ReplyAddress;
  readonly content: { readonly context: RequestContext; readonly command: Command } | Refused;
}

export function refused(message: string, code: Problem['code']): Refused {
  return { problems: [{ path: '/', message, code }] };
}

export async function parseRequest(
  config: Config,
  reader: BodyReader,
  ownAccount: string,
  message: Message,
): Promise<ParsedRequest> {
  const { body, contentType, messageId, replyTo, correlationId, userId, headers = {} } = message;
  const id = messageId || randomUUID();
  const user = senderOf(config, ownAccount, message);
  const { data: options, error } = requestOptionsSchema.safeParse(headers);
  const badReply = replyTo && whyNotReplyTo(config, user, replyTo);

  async function content(): Promise<ParsedRequest['content']> {
    if (!user) {
      return refused(
        'The sender is not a user of Refit. Publish with the user-id of a broker account that stands for one.',
        'access-denied',
      );
    }
    if (badReply) return refused(badReply, 'access-denied');
    if (error) return refused(`A header is wrong. ${describeIssues(error)}`, 'invalid-value');
    if (id.startsWith('auto-'))
      return refused('Ids that begin with "auto-" are Refit\'s own. Choose another.', 'invalid-value');
    const parsed = await reader.request(user.name, body, {
      contentType,
      defaultOperation: options.default_operation,
    });
    if (!parsed.ok) return parsed;
    return {
      context: { id, user, options: { ...options, ...parsed.options }, warnings: parsed.warnings },
      command: parsed.command,
    };
  }

  const read = await content();
  const dryRun = ('context' in read ? read.context.options : options)?.dry_run;
  return {
    identity: { id, user: user?.name ?? userId ?? '', digest: requestDigest(body, options ?? {}), dryRun },
    reply: replyTo && !badReply ? { replyTo, correlationId } : undefined,
    content: read,
  };
}

/** Refit replies under its own broker account, so no permission on the broker can keep a reply out of a queue. */
function whyNotReplyTo(
  { users }: Config,
  sender: Principal | undefined,
  replyTo: string,
): string | undefined {
  if (isBrokerNamed(replyTo)) return undefined;
  // Otherwise a user could get round the prefix by leaving the user-id out, since a rejection is replied to as well.
  if (!sender) return users.some(({ reply_prefix }) => reply_prefix) ? 'The sender is unknown.' : undefined;
  const prefix = users.find(({ name }) => name === sender.name)?.reply_prefix;
  if (prefix === undefined || replyTo.startsWith(prefix)) return undefined;
  return `${sender.name} may not have replies sent to ${replyTo}. Use a queue that the broker names, or one that begins with "${prefix}".`;
}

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
