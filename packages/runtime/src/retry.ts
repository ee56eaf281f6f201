import { sleep } from './sleep.ts';

/** The largest share of a pause that is taken off at random. */
const JITTER = 0.25;

/**
 * The pause after this many failures in a row: it doubles from `firstMs` up to `mostMs`. Up to a quarter is taken off at
 * random, so that callers that failed in the same outage do not all come back at the same moment.
 */
export function backoff(failures: number, firstMs: number, mostMs: number): number {
  const full = Math.min(mostMs, firstMs * 2 ** Math.max(0, failures - 1));
  return Math.round(full * (1 - JITTER * Math.random()));
}

export interface RetryOptions {
  /** Cuts the present pause short, and makes the next failure final. */
  readonly stop: AbortSignal;
  /** The bounds of the `backoff`. By default, 100 ms and 2 s. */
  readonly firstMs?: number;
  readonly mostMs?: number;
  /** Which errors are worth another try. By default, all. */
  readonly retryIf?: (err: unknown) => boolean;
  /** Called after every failure, the final one included. `failures` counts from 1. */
  readonly onFailure?: (err: unknown, failures: number) => void;
}

/**
 * Repeats `work` with backoff until it succeeds, and throws its error if a failure is final. `work` runs once more if
 * `stop` aborts during a pause, so work that must not run after a stop checks the signal itself.
 */
export async function retry<T>(work: () => Promise<T>, options: RetryOptions): Promise<T> {
  const { stop, firstMs = 100, mostMs = 2000, retryIf = () => true, onFailure } = options;
  for (let failures = 1; ; failures += 1) {
    try {
      return await work();
    } catch (err) {
      onFailure?.(err, failures);
      if (stop.aborted || !retryIf(err)) throw err;
      await sleep(backoff(failures, firstMs, mostMs), stop);
    }
  }
}
