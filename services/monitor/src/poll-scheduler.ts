import { createHash } from 'node:crypto';
import type { Histogram } from 'prom-client';

/** Steady polls fall on ticks, so that thousands share a few timers and their probes go in batches. */
const TICK_MS = 250;
const BOOT_TICK_MS = 10;
const BOOT_PAUSE_MS = 1000;
/** Longer timers overflow. */
const LONGEST_PERIOD_MS = 20 * 24 * 3_600_000;

/** The pause is a fifth of the wait so far, so a boot is never noticed much later than it ended. */
export function nextBootPoll(now: number, waitedMs: number): number {
  const pause = Math.min(BOOT_PAUSE_MS, Math.max(BOOT_TICK_MS, waitedMs / 5));
  return Math.ceil((now + pause) / BOOT_TICK_MS) * BOOT_TICK_MS;
}

/** Where in its period a poll falls, from 0 to 1. */
export function offsetInPeriod(key: string): number {
  return createHash('sha256').update(key).digest().readUInt32BE() / 2 ** 32;
}

/**
 * The next time on the poll's fixed grid. Missed polls are skipped. It is at least half a period after the last, since
 * the first poll is off the grid.
 */
export function nextSteadyPoll(now: number, lastBegan: number, periodMs: number, share: number): number {
  const period = Math.min(periodMs, LONGEST_PERIOD_MS);
  const offset = Math.floor((share * period) / TICK_MS) * TICK_MS;
  // The clock may have been set back since the last poll.
  const after = Math.max(now, Math.min(now, lastBegan) + period / 2);
  return (Math.floor((after - offset) / period) + 1) * period + offset;
}

/** First probes of many VMs go out at a thousand a second, and all within their period. */
export function firstPoll(now: number, ahead: number, periodMs: number): number {
  return now + Math.floor((ahead % periodMs) / TICK_MS) * TICK_MS;
}

/** One timer for each moment at which anything is due. */
export class PollScheduler {
  readonly #slots = new Map<number, { readonly timer: NodeJS.Timeout; readonly jobs: Set<() => void> }>();
  readonly #lateness: Histogram;

  constructor(lateness: Histogram) {
    this.#lateness = lateness;
  }

  /** Gives a function that cancels. */
  at(time: number, job: () => void): () => void {
    const slot = this.#slots.get(time) ?? {
      timer: setTimeout(() => this.#run(time), Math.max(0, time - Date.now())),
      jobs: new Set(),
    };
    this.#slots.set(time, slot);
    slot.jobs.add(job);
    return () => {
      if (!slot.jobs.delete(job) || slot.jobs.size > 0) return;
      clearTimeout(slot.timer);
      this.#slots.delete(time);
    };
  }

  #run(time: number): void {
    const jobs = this.#slots.get(time)?.jobs;
    this.#slots.delete(time);
    this.#lateness.observe(Math.max(0, Date.now() - time) / 1000);
    for (const job of jobs ?? []) job();
    jobs?.clear();
  }
}
