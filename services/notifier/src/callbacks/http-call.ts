import { type Config, guardedFetch, TooLarge } from '@refit/runtime';
import type { Payload } from './payloads.ts';

const CALL_MS = 10_000;
const REPLY_BYTES = 64 * 1024;

/**
 * Throws unless the subscriber answers with 2xx. Only the status is used or shown, so a callback cannot be used to read
 * a server's pages.
 */
export async function callSubscriber(
  config: Config,
  url: string,
  { headers, body }: Payload,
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
