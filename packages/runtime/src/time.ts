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

/** A rest that news cuts short. It is far cheaper than an AbortController for each rest, which matters on hot paths. */
export class WakeableSleep {
  #news = false;
  #end: (() => void) | undefined;

  /** Ends the present rest or, between two, the next. */
  readonly wake = (): void => {
    this.#news = true;
    this.#end?.();
  };

  async take(ms: number): Promise<void> {
    if (!this.#news && ms > 0) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#end = resolve;
        timer = setTimeout(resolve, ms);
      });
      clearTimeout(timer);
    }
    this.#news = false;
  }
}
