import type { Logger } from '@refit/runtime';

const QUIET_MS = 60_000;

/** The message says what is wrong and the details give one example, so that ten thousand VMs make one line. */
export type Complain = (message: string, details?: object) => void;

/** Logs each message at most once a minute. */
export function createComplain(log: Logger, stopping: AbortSignal): Complain {
  const said = new Map<string, number>();
  return (message, details = {}) => {
    const now = Date.now();
    if (stopping.aborted || now < (said.get(message) ?? 0)) return;
    said.set(message, now + QUIET_MS);
    log.warn(details, message);
  };
}
