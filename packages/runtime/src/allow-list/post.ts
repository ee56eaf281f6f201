import { guardedFetch, TooLarge } from './fetch.ts';

const REPLY_BYTES = 64 * 1024;

export interface Post {
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string;
  readonly timeoutMs: number;
  readonly signal: AbortSignal;
}

/** Posts to a URL under `allow.callbacks`. It gives only the status, so a callback cannot be used to read a server's pages. */
export async function postCallback(
  callbacks: readonly string[],
  { headers, ...post }: Post,
): Promise<number> {
  const { status } = await guardedFetch({
    ...post,
    allow: callbacks,
    setting: 'allow.callbacks',
    method: 'POST',
    headers: { 'user-agent': 'refit', ...headers },
    maxBytes: REPLY_BYTES,
  }).catch((thrown) => {
    if (thrown instanceof TooLarge) return thrown;
    throw thrown;
  });
  return status;
}
