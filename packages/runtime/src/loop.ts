import { setMaxListeners } from 'node:events';
import type { Logger } from './log.ts';
import { retry } from './retry.ts';
import { WakeableSleep } from './sleep.ts';

export interface Loop {
  /** Runs the next round now, or as soon as the present one ends. */
  wake(): void;
  /** Resolves once the present round has ended. */
  stop(): Promise<void>;
}

/**
 * Runs `round` again and again, sleeping for the milliseconds that it returns. One that throws is retried with backoff.
 */
export function startLoop(
  name: string,
  log: Logger,
  round: (stopping: AbortSignal) => Promise<number>,
): Loop {
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const pause = new WakeableSleep();

  const stop = stopping.signal;
  const roundUnlessStopped = async (): Promise<number> => (stop.aborted ? 0 : round(stop));
  const onFailure = (err: unknown, failures: number): void => {
    if (!stop.aborted) log.warn({ err, failures }, `${name} failed, and will be tried again`);
  };

  async function run(): Promise<void> {
    while (!stop.aborted) {
      // `retry` gives up only when the loop is stopping, and then the error no longer matters.
      await pause.sleep(await retry(roundUnlessStopped, { stop, onFailure }).catch(() => 0));
    }
  }

  // Deferred, so that the first round can already use the returned handle.
  const running = Promise.resolve().then(run);
  return {
    wake: pause.wake,
    stop(): Promise<void> {
      stopping.abort();
      pause.wake();
      return running;
    },
  };
}
