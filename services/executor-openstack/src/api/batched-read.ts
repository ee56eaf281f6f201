import { sleep } from '@refit/runtime';

/** This many marks or ids keep a URL well under the 8 KiB that OpenStack's servers take. */
const KEYS_PER_CALL = 40;

/**
 * Batches the lookups of concurrent jobs into one API call. A lookup joins only a call that has not started, so it
 * never gets data from before it was made. Each caller gets the results for the whole batch, and must filter them.
 */
export class BatchedRead<T> {
  readonly #read: (keys: string[]) => Promise<T[]>;
  readonly #pauseMs: number;
  #next: { keys: Set<string>; answer: Promise<T[]> } | undefined;

  /** A batch collects keys for `pauseMs` before its call starts. */
  constructor(pauseMs: number, read: (keys: string[]) => Promise<T[]>) {
    this.#read = read;
    this.#pauseMs = pauseMs;
  }

  get(key: string): Promise<T[]> {
    if (!this.#next || this.#next.keys.size >= KEYS_PER_CALL) {
      const keys = new Set<string>();
      const answer = sleep(this.#pauseMs).then(() => {
        if (this.#next?.keys === keys) this.#next = undefined;
        return this.#read([...keys]);
      });
      this.#next = { keys, answer };
    }
    this.#next.keys.add(key);
    return this.#next.answer;
  }
}
