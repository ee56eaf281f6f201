import { type Logger, messageOf } from '@refit/runtime';
import { BusUnavailable, type Destination, Unsendable } from './bus.ts';

/** A subscriber's or client's queue does not take messages, and waiting for it has not helped. */
export class Undeliverable extends BusUnavailable {}

export class TimedOut extends BusUnavailable {}

/** Throws `TimedOut` if the work takes longer. The work itself goes on. */
export function withTimeout<T>(ms: number, awaited: string, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new TimedOut(`${awaited} did not come within ${ms} ms.`)), ms);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/**
 * Logs a failure that a subscriber's or client's queue caused, which the sender would otherwise retry for ever.
 * Rethrows any other.
 */
export function skipForeignQueue(to: Destination, err: unknown, log: Logger): 'skipped' {
  if (!(err instanceof Undeliverable || (err instanceof Unsendable && 'replyTo' in to))) throw err;
  log.warn({ to, reason: messageOf(err) }, "A message was not delivered to somebody else's queue");
  return 'skipped';
}

export function nobodyAnswers(queue: string): BusUnavailable {
  return new BusUnavailable(`Nobody answers questions on ${queue}. Is its service running?`);
}

export function answerFailed(queue: string, cause: string): BusUnavailable {
  return new BusUnavailable(`The question on ${queue} could not be answered. ${cause}`);
}
