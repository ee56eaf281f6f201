import { backoff, sleep } from '@refit/runtime';
import { StoreUnavailable } from '@refit/store';

/** Retries `work` with backoff while Redis is down. After `stop` aborts, the error is thrown instead. */
export async function retryWhileRedisIsDown<T>(stop: AbortSignal, work: () => Promise<T>): Promise<T> {
  for (let failures = 1; ; failures += 1) {
    try {
      return await work();
    } catch (err) {
      if (!(err instanceof StoreUnavailable) || stop.aborted) throw err;
      await sleep(backoff(failures, 100, 2000), stop);
    }
  }
}

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Runs `work` with a signal that aborts at `deadline` (epoch milliseconds), or with `stop`. */
export async function withDeadline<T>(
  deadline: number,
  stop: AbortSignal,
  work: (over: AbortSignal) => Promise<T>,
): Promise<T> {
  const over = new AbortController();
  const end = (): void => over.abort();
  let timer: NodeJS.Timeout | undefined;
  const check = (): void => {
    if (stop.aborted || Date.now() >= deadline) end();
    else timer = setTimeout(check, Math.min(deadline - Date.now(), LONGEST_TIMER_MS));
  };
  stop.addEventListener('abort', end);
  check();
  try {
    return await work(over.signal);
  } finally {
    clearTimeout(timer);
    stop.removeEventListener('abort', end);
  }
}
