import { sleep } from '@refit/runtime';

export interface Asked<Question, Answer> {
  readonly question: Question;
  answer(answer: Answer | undefined): void;
}

export interface Batching<Question, Answer> {
  /** The least time from the start of one batch to that of the next. */
  readonly gapMs: number;
  readonly most?: number;
  /** Batches that may be under way together. One, unless given. */
  readonly atOnce?: number;
  /** Whatever this leaves unanswered is unknown. */
  run(batch: readonly Asked<Question, Answer>[]): Promise<void>;
  failed(err: unknown): void;
}

/** Gathers questions and deals with them together. None joins a batch that has begun, so no answer is older than its question. */
export class Batcher<Question, Answer> {
  readonly #batching: Batching<Question, Answer>;
  readonly #stopping: AbortSignal;
  readonly #waiting: Asked<Question, Answer>[] = [];
  #gathering = false;
  #underWay = 0;
  #lastBegan = -Infinity;

  constructor(stopping: AbortSignal, batching: Batching<Question, Answer>) {
    this.#stopping = stopping;
    this.#batching = batching;
  }

  ask(question: Question): Promise<Answer | undefined> {
    return new Promise((answer) => {
      this.#waiting.push({ question, answer });
      this.#consider();
    });
  }

  #consider(): void {
    if (this.#gathering || this.#waiting.length === 0 || this.#underWay >= (this.#batching.atOnce ?? 1))
      return;
    this.#gathering = true;
    void this.#runNext();
  }

  async #runNext(): Promise<void> {
    const { gapMs, most = Infinity, run, failed } = this.#batching;
    await sleep(Math.max(0, Math.min(gapMs, this.#lastBegan + gapMs - Date.now())), this.#stopping);
    const batch = this.#waiting.splice(0, most);
    this.#lastBegan = Date.now();
    this.#underWay += 1;
    this.#gathering = false;
    this.#consider();
    if (!this.#stopping.aborted) await run(batch).catch(failed);
    for (const { answer } of batch) answer(undefined);
    this.#underWay -= 1;
    this.#consider();
  }
}

export function lazily<Key, Value>(map: Map<Key, Value>, key: Key, make: () => Value): Value {
  const value = map.get(key) ?? make();
  map.set(key, value);
  return value;
}
