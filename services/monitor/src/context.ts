import type { Bus } from '@refit/bus';
import type { Config, Logger } from '@refit/runtime';
import type { Store } from '@refit/store';
import type { Metrics } from './metrics.ts';

/** What all parts of one monitor share. */
export interface Context {
  readonly config: Config;
  readonly log: Logger;
  readonly bus: Bus;
  readonly store: Store;
  readonly env: NodeJS.ProcessEnv;
  readonly metrics: Metrics;
  readonly warnThrottled: WarnThrottled;
  readonly stopping: AbortSignal;
}

const WARN_EVERY_MS = 60_000;

/** The message says what is wrong and the details give one example, so that ten thousand VMs make one line. */
export type WarnThrottled = (message: string, details?: object) => void;

/** Logs each message at most once a minute. */
export function throttledWarner(log: Logger, stopping: AbortSignal): WarnThrottled {
  const mutedUntil = new Map<string, number>();
  return (message, details = {}) => {
    const now = Date.now();
    if (stopping.aborted || now < (mutedUntil.get(message) ?? 0)) return;
    mutedUntil.set(message, now + WARN_EVERY_MS);
    log.warn(details, message);
  };
}
