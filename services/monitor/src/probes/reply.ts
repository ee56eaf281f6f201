/** `unwell` is an answer, but the wrong one. `silent` includes a refusal, which a firewall on the way may have made. */
export type Reply = 'answered' | 'unwell' | 'silent';

const SILENCES = new Set(['ECONNREFUSED', 'ECONNRESET', 'EHOSTDOWN', 'EHOSTUNREACH', 'EPIPE', 'ETIMEDOUT']);

export function codeOf(err: unknown): string {
  return String((err as NodeJS.ErrnoException | undefined)?.code);
}

/** Any error that is not known to come from the far side is this host's own trouble, and is thrown on. */
export function replyFrom(err: unknown): Reply {
  if (SILENCES.has(codeOf(err))) return 'silent';
  throw err;
}

export interface Exchange<Result> {
  readonly result: Promise<Result>;
  close(): void;
}

/** Waits for an exchange, and closes it whatever happens. Fails with ETIMEDOUT, or when the monitor stops. */
export async function finish<Result>(
  { result, close }: Exchange<Result>,
  timeoutMs: number,
  stopping: AbortSignal,
): Promise<Result> {
  let fail: (reason: unknown) => void = () => {};
  const cutShort = new Promise<never>((_, reject) => {
    fail = reject;
  });
  const stop = (): void => fail(stopping.reason);
  const timer = setTimeout(
    () => fail(Object.assign(new Error('No answer came in time.'), { code: 'ETIMEDOUT' })),
    timeoutMs,
  );
  stopping.addEventListener('abort', stop);
  try {
    return await Promise.race([result, cutShort]);
  } finally {
    clearTimeout(timer);
    stopping.removeEventListener('abort', stop);
    close();
  }
}
