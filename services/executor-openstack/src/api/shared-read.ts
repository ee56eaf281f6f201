import { sleep } from '@refit/runtime';

/** This many marks or ids keep a URL well under the 8 KiB that OpenStack's servers take. */
const KEYS_PER_CALL = 40;

/**
 * Answers the concurrent questions of many jobs with one call. A question joins only a call that has yet to start,
 * so its answer is never older than itself. The answer holds what was found for all of that call's keys.
 */
export class SharedRead<T> {
  readonly #read: (keys: string[]) => Promise<T[]>;
  readonly #pauseMs: number;
  #next: { keys: Set<string>; answer: Promise<T[]> } | undefined;

  /** A call gathers questions for `pauseMs` before it starts. */
  constructor(pauseMs: number, read: (keys: string[]) => Promise<T[]>) {
    this.#read = read;
    this.#pauseMs = pauseMs;
  }

  ask(key: string): Promise<T[]> {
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
