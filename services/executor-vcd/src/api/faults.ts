import { VimError, type VimReply } from '@refit/executor';
import { Xml } from './xml.ts';

const BUSY_CODES = ['BUSY_ENTITY', 'OPERATION_LIMITS_EXCEEDED'];

/** What a call is for, in the words of its errors. */
export interface Purpose {
  /** Completes "Cloud Director could not …". */
  readonly doing: string;
  /** It carries day-0 data, which Cloud Director's messages may quote. */
  readonly confidential?: boolean;
}

/** Other work is in the way, and the same call will do once that has ended. */
export class Busy extends VimError {
  constructor(message: string) {
    super(message, { transient: true });
  }
}

/** The entity is deleted, or this user may not see it. Cloud Director gives the same answer for both. */
export class NoAccess extends VimError {}

export function unlessNoAccess(thrown: unknown): undefined {
  if (!(thrown instanceof NoAccess)) throw thrown;
}

export function refusal(purpose: Purpose, { status, text }: VimReply): VimError {
  const xml = Xml.parse(text);
  const error = xml?.is('Error') ? xml : undefined;
  const message = describe(purpose, error, `HTTP ${status}`);
  if (isBusy(error)) return new Busy(message);
  // A proxy's error page says nothing about the entity.
  if (error && (status === 403 || status === 404)) return new NoAccess(message);
  return new VimError(message, { transient: status >= 500 || status === 408 || status === 429 });
}

export function taskFailure(purpose: Purpose, task: Xml): VimError {
  const error = task.one('Error');
  const message = describe(purpose, error, `its task ended as "${task.attribute('status')}"`);
  return isBusy(error) ? new Busy(message) : new VimError(message);
}

function isBusy(error: Xml | undefined): boolean {
  return BUSY_CODES.includes(error?.attribute('minorErrorCode') ?? '');
}

function describe({ doing, confidential }: Purpose, error: Xml | undefined, otherwise: string): string {
  if (!error) return `Cloud Director could not ${doing}: ${otherwise}.`;
  const reason = confidential
    ? "Its reason is left out here, since it may quote day-0 data. Look in Cloud Director's own log."
    : error.attribute('message');
  return `Cloud Director could not ${doing} (${error.attribute('minorErrorCode') || otherwise}). ${reason}`;
}
