import { vi } from 'vitest';

interface Timer {
  at: number;
  readonly every?: number;
  readonly fire: () => void;
  ref(): Timer;
  unref(): Timer;
}

const realImmediate = setImmediate;

/**
 * Virtual time, which jumps to the next timer as soon as no promise can move. Vitest's own fake timers wait on a real
 * timer between any two, which is too slow for thousands of runs.
 */
export class Clock {
  now = Date.UTC(2026, 0, 1);
  /** Latest first, so that the next is popped. */
  readonly #timers: Timer[] = [];
  readonly #realNow = Date.now;
  readonly #realTimeout = AbortSignal.timeout;

  install() {
    const set =
      (repeats: boolean) =>
      (fire: () => void, ms = 0) => {
        const wait = Math.max(1, Math.floor(ms));
        const timer: Timer = {
          at: this.now + wait,
          every: repeats ? wait : undefined,
          fire,
          ref: () => timer,
          unref: () => timer,
        };
        return this.#schedule(timer);
      };
    const clear = (timer: Timer) => {
      const place = this.#timers.lastIndexOf(timer);
      if (place >= 0) this.#timers.splice(place, 1);
    };
    const stubs = {
      setTimeout: set(false),
      setInterval: set(true),
      clearTimeout: clear,
      clearInterval: clear,
    };
    for (const [name, stub] of Object.entries(stubs)) vi.stubGlobal(name, stub);
    Date.now = () => this.now;
    AbortSignal.timeout = (ms) => {
      const controller = new AbortController();
      stubs.setTimeout(() => controller.abort(), ms);
      return controller.signal;
    };
  }

  uninstall() {
    vi.unstubAllGlobals();
    Date.now = this.#realNow;
    AbortSignal.timeout = this.#realTimeout;
  }

  /** Runs time forward until `work` ends. Throws if that takes more than `mostMs` of it. */
  async run<T>(work: () => Promise<T>, mostMs: number): Promise<T> {
    const end = this.now + mostMs;
    let ended = false;
    const running = work();
    const note = () => {
      ended = true;
    };
    running.then(note, note);
    for (;;) {
      await new Promise((resolve) => realImmediate(resolve));
      if (ended) return running;
      const timer = this.#timers.pop();
      if (!timer || timer.at > end)
        throw new Error(`It had not ended after ${mostMs / 1000} s of virtual time.`);
      this.now = timer.at;
      if (timer.every) this.#schedule(Object.assign(timer, { at: this.now + timer.every }));
      timer.fire();
    }
  }

  #schedule(timer: Timer) {
    this.#timers.splice(this.#timers.findLastIndex(({ at }) => at > timer.at) + 1, 0, timer);
    return timer;
  }
}
