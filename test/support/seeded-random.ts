import { createHash } from 'node:crypto';

/** Random choices that a seed repeats. */
export class SeededRandom {
  #block = Buffer.alloc(0);
  #used = 0;
  #blocks = 0;

  constructor(readonly seed: number) {}

  /** From 0 up to 1. */
  fraction() {
    const at = this.#take(4);
    return this.#block.readUInt32BE(at) / 2 ** 32;
  }

  /** Both bounds count. */
  between(least: number, most: number) {
    return least + Math.floor(this.fraction() * (most - least + 1));
  }

  chance(probability: number) {
    return probability > 0 && this.fraction() < probability;
  }

  pick<T>(choices: readonly T[]) {
    return choices[this.between(0, choices.length - 1)] as T;
  }

  uuid() {
    const at = this.#take(16);
    return this.#block.toString('hex', at, at + 16).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  }

  /** Gives the place in the block of this many bytes that have not been used. */
  #take(count: number) {
    if (this.#used + count > this.#block.length) {
      this.#block = createHash('shake128', { outputLength: 4096 })
        .update(`${this.seed} ${this.#blocks++}`)
        .digest();
      this.#used = 0;
    }
    this.#used += count;
    return this.#used - count;
  }
}
