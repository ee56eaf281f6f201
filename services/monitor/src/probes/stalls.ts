const BEAT_MS = 100;
const STALL_MS = 500;

/** Notices when this process was paused, or too busy to read its sockets. It keeps no timer while nothing is being watched. */
export class Stalls {
  #watching = 0;
  #stalls = 0;
  #lastBeat = 0;
  #timer: NodeJS.Timeout | undefined;

  async during<Result>(work: () => Promise<Result>): Promise<{ result: Result; stalled: boolean }> {
    if (this.#watching++ === 0) {
      this.#lastBeat = Date.now();
      this.#timer = setInterval(() => this.#beat(), BEAT_MS);
    }
    const before = this.#beat();
    try {
      const result = await work();
      return { result, stalled: this.#beat() > before };
    } finally {
      if (--this.#watching === 0) clearInterval(this.#timer);
    }
  }

  #beat(): number {
    const now = Date.now();
    if (now - this.#lastBeat > STALL_MS) this.#stalls += 1;
    this.#lastBeat = now;
    return this.#stalls;
  }
}
