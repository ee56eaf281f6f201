import { setMaxListeners } from 'node:events';
import type { Logger } from './log.ts';
import { backoff, sleep, WakeableSleep } from './time.ts';

export interface Loop {
  /** Runs the next round now, or as soon as the present one ends. */
  wake(): void;
  /** Resolves once the present round has ended. */
  stop(): Promise<void>;
}

/** Runs `round` again and again, resting for the milliseconds that it returns. A round that throws is repeated. */
export function startLoop(
  name: string,
  log: Logger,
  round: (stopping: AbortSignal) => Promise<number>,
): Loop {
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const rest = new WakeableSleep();

  async function run(): Promise<void> {
    let failures = 0;
    while (!stopping.signal.aborted) {
      try {
        const restMs = await round(stopping.signal);
        failures = 0;
        await rest.take(restMs);
      } catch (err) {
        failures += 1;
        if (!stopping.signal.aborted) log.warn({ err, failures }, `${name} failed, and will be tried again`);
        await sleep(backoff(failures, 100, 2000), stopping.signal);
      }
    }
  }

  // Deferred, so that the first round can already use the returned handle.
  const running = Promise.resolve().then(run);
  return {
    wake: rest.wake,
    stop(): Promise<void> {
      stopping.abort();
      rest.wake();
      return running;
    },
  };
}
