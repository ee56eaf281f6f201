import { type Config, guardedFetch, TooLarge } from '@refit/runtime';
import type { Post } from './posts.ts';

const CALL_MS = 10_000;
const REPLY_BYTES = 64 * 1024;

/** Throws unless the subscriber takes it. Only the status of a reply counts, and only that is ever shown. */
export async function call(
  config: Config,
  url: string,
  { headers, body }: Post,
  signal: AbortSignal,
): Promise<void> {
  const { status } = await guardedFetch({
    url,
    allow: config.allow.callbacks,
    setting: 'allow.callbacks',
    method: 'POST',
    headers: { 'user-agent': 'refit', ...headers },
    body,
    maxBytes: REPLY_BYTES,
    timeoutMs: CALL_MS,
    signal,
  }).catch((thrown) => {
    if (thrown instanceof TooLarge) return thrown;
    throw thrown;
  });
  if (status < 200 || status > 299) throw new Error(`The subscriber answered with the status ${status}.`);
}
