import { type Logger, messageOf } from '@refit/runtime';
import { BusUnavailable, type Destination, Unsendable } from './bus.ts';

/** A queue turned the message down. It is either full or choosing a new leader, and only time tells which. */
export class Declined extends BusUnavailable {
  constructor(
    key: string,
    /** Messages have been declined for longer than choosing a leader takes. */
    readonly persistent: boolean,
  ) {
    super(`A queue for ${key} declined the message.`);
  }
}

/** Throws `BusUnavailable` if the work takes longer. The work itself goes on. */
export function withTimeout<T>(ms: number, awaited: string, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => reject(new BusUnavailable(`${awaited} did not come within ${ms} ms.`)),
      ms,
    );
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/**
 * Logs a failure that a subscriber's or client's queue caused, which the sender would otherwise retry for ever.
 * Rethrows any other.
 */
export function ignoreForeignQueueFailure(to: Destination, err: unknown, log: Logger): void {
  const ignored =
    err instanceof Declined
      ? err.persistent && !('queue' in to)
      : err instanceof Unsendable && 'replyTo' in to;
  if (!ignored) throw err;
  log.warn({ to, reason: messageOf(err) }, "A message was not delivered to somebody else's queue");
}

export function nobodyAnswers(queue: string): BusUnavailable {
  return new BusUnavailable(`Nobody answers questions on ${queue}. Is its service running?`);
}

export function answerFailed(queue: string, cause: string): BusUnavailable {
  return new BusUnavailable(`The question on ${queue} could not be answered. ${cause}`);
}
