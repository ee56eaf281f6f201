/** Ends early, without an error, if the signal aborts. Built on the global timer, which tests can make virtual. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const wake = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', wake);
      resolve();
    };
    const timer = setTimeout(wake, ms);
    signal?.addEventListener('abort', wake);
  });
}

/**
 * A sleep that `wake` ends early. It is far cheaper than an AbortController for each sleep, which matters on hot paths.
 */
export class WakeableSleep {
  #woken = false;
  #end: (() => void) | undefined;

  /** Ends the present sleep. If there is none, the next one returns at once, so no wake-up is lost. */
  readonly wake = (): void => {
    this.#woken = true;
    this.#end?.();
  };

  async sleep(ms: number): Promise<void> {
    if (!this.#woken && ms > 0) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#end = resolve;
        timer = setTimeout(resolve, ms);
      });
      clearTimeout(timer);
    }
    this.#woken = false;
  }
}
