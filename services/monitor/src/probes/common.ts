import type { CollectorOf } from '@refit/runtime';

/** An address that may be probed. Only `sourceOf` makes one, after checking the allow-list. */
export interface Target<Collector = CollectorOf<'icmp' | 'tcp' | 'http'>> {
  readonly vm: string;
  readonly vim: string;
  /** The entry of probe_networks that admits the address. */
  readonly network: string;
  readonly address: string;
  readonly collector: Collector;
}

/**
 * `unhealthy` is an answer, but the wrong one. `silent` includes a refused connection, which a firewall on the way may
 * have caused.
 */
export type Reply = 'answered' | 'unhealthy' | 'silent';

const SILENCES = new Set(['ECONNREFUSED', 'ECONNRESET', 'EHOSTDOWN', 'EHOSTUNREACH', 'EPIPE', 'ETIMEDOUT']);

export function codeOf(err: unknown): string {
  return String((err as NodeJS.ErrnoException | undefined)?.code);
}

/** Maps errors that come from the VM's side to `silent`. Any other may be this host's own fault, and is rethrown. */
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
