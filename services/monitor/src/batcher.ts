import { sleep } from '@refit/runtime';

export interface Pending<Question, Answer> {
  readonly question: Question;
  answer(answer: Answer | undefined): void;
}

export interface BatcherOptions<Question, Answer> {
  /** The least time from the start of one batch to that of the next. */
  readonly gapMs: number;
  readonly most?: number;
  /** Batches that may be under way together. One, unless given. */
  readonly atOnce?: number;
  /** A question that this does not answer resolves with undefined. */
  run(batch: readonly Pending<Question, Answer>[]): Promise<void>;
  failed(err: unknown): void;
}

/**
 * Collects calls and runs them in batches. None joins a batch that has begun, so no answer is older than its question.
 */
export class Batcher<Question, Answer> {
  readonly #options: BatcherOptions<Question, Answer>;
  readonly #stopping: AbortSignal;
  readonly #waiting: Pending<Question, Answer>[] = [];
  #gathering = false;
  #underWay = 0;
  #lastBegan = -Infinity;

  constructor(stopping: AbortSignal, options: BatcherOptions<Question, Answer>) {
    this.#stopping = stopping;
    this.#options = options;
  }

  ask(question: Question): Promise<Answer | undefined> {
    return new Promise((answer) => {
      this.#waiting.push({ question, answer });
      this.#startIfReady();
    });
  }

  #startIfReady(): void {
    if (this.#gathering || this.#waiting.length === 0 || this.#underWay >= (this.#options.atOnce ?? 1))
      return;
    this.#gathering = true;
    void this.#runNext();
  }

  async #runNext(): Promise<void> {
    const { gapMs, most = Infinity, run, failed } = this.#options;
    await sleep(Math.max(0, Math.min(gapMs, this.#lastBegan + gapMs - Date.now())), this.#stopping);
    const batch = this.#waiting.splice(0, most);
    this.#lastBegan = Date.now();
    this.#underWay += 1;
    this.#gathering = false;
    this.#startIfReady();
    if (!this.#stopping.aborted) await run(batch).catch(failed);
    for (const { answer } of batch) answer(undefined);
    this.#underWay -= 1;
    this.#startIfReady();
  }
}

export function getOrCreate<Key, Value>(map: Map<Key, Value>, key: Key, make: () => Value): Value {
  const value = map.get(key) ?? make();
  map.set(key, value);
  return value;
}
