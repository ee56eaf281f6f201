import { randomUUID } from 'node:crypto';
import type { Message } from '@refit/bus';
import { requestOptionsSchema } from '@refit/messages';
import { type Command, type Problem, readRequest } from '@refit/model';
import { type Config, describeIssues } from '@refit/runtime';
import { type ReplyAddress, type RequestIdentity, requestDigest } from '@refit/store';
import type { Envelope } from './routing.ts';
import { senderOf } from './senders.ts';

type Refused = { readonly problems: readonly Problem[] };

/** A message of the request queue, read. */
export interface Arrival {
  readonly identity: RequestIdentity;
  readonly reply?: ReplyAddress;
  readonly content: { readonly envelope: Envelope; readonly command: Command } | Refused;
}

export function refused(message: string, code: Problem['code']): Refused {
  return { problems: [{ path: '/', message, code }] };
}

export function readArrival(config: Config, ownAccount: string, message: Message): Arrival {
  const { body, contentType, messageId, replyTo, correlationId, userId, headers = {} } = message;
  const id = messageId || randomUUID();
  const user = senderOf(config, ownAccount, message);
  const { data: options, error } = requestOptionsSchema.safeParse(headers);

  function content(): Arrival['content'] {
    if (!user) {
      return refused(
        'The sender is not a user of Refit. Publish with the user-id of a broker account that stands for one.',
        'access-denied',
      );
    }
    if (error) return refused(`A header is wrong. ${describeIssues(error)}`, 'invalid-value');
    if (id.startsWith('auto-'))
      return refused('Ids that begin with "auto-" are Refit\'s own. Choose another.', 'invalid-value');
    const reading = readRequest(body, {
      contentType,
      maxBytes: config.limits.request_bytes,
      defaultOperation: options.default_operation,
    });
    if (!reading.ok) return reading;
    return {
      envelope: { id, user, options: { ...options, ...reading.options }, warnings: reading.warnings },
      command: reading.command,
    };
  }

  return {
    identity: { id, user: user?.name ?? userId ?? '', digest: requestDigest(body, options ?? {}) },
    reply: replyTo ? { replyTo, correlationId } : undefined,
    content: content(),
  };
}
