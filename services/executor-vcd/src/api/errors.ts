import { VimError, type VimReply } from '@refit/executor';
import { Xml } from './xml.ts';

const BUSY_CODES = ['BUSY_ENTITY', 'OPERATION_LIMITS_EXCEEDED'];

/** How error messages describe a call. */
export interface CallDescription {
  /** Completes "Cloud Director could not …". */
  readonly purpose: string;
  /** The call carries day-0 data, so Cloud Director's error message, which may quote it, is left out. */
  readonly confidential?: boolean;
}

/** Another task blocks the call, which can succeed once that task has ended. */
export class BusyError extends VimError {
  constructor(message: string) {
    super(message, { transient: true });
  }
}

/** The entity is deleted, or this user may not see it. Cloud Director gives the same answer for both. */
export class NoAccessError extends VimError {}

export function ignoreNoAccess(thrown: unknown): undefined {
  if (!(thrown instanceof NoAccessError)) throw thrown;
}

export function responseError(call: CallDescription, { status, text }: VimReply): VimError {
  const xml = Xml.parse(text);
  const error = xml?.is('Error') ? xml : undefined;
  const message = describe(call, error, `HTTP ${status}`);
  if (isBusy(error)) return new BusyError(message);
  // A proxy's error page says nothing about the entity.
  if (error && (status === 403 || status === 404)) return new NoAccessError(message);
  return new VimError(message, { transient: status >= 500 || status === 408 || status === 429 });
}

export function taskFailure(call: CallDescription, task: Xml): VimError {
  const error = task.one('Error');
  const message = describe(call, error, `its task ended as "${task.attribute('status')}"`);
  return isBusy(error) ? new BusyError(message) : new VimError(message);
}

function isBusy(error: Xml | undefined): boolean {
  return BUSY_CODES.includes(error?.attribute('minorErrorCode') ?? '');
}

function describe(
  { purpose, confidential }: CallDescription,
  error: Xml | undefined,
  otherwise: string,
): string {
  if (!error) return `Cloud Director could not ${purpose}: ${otherwise}.`;
  const reason = confidential
    ? "Its reason is left out here, since it may quote day-0 data. Look in Cloud Director's own log."
    : error.attribute('message');
  return `Cloud Director could not ${purpose} (${error.attribute('minorErrorCode') || otherwise}). ${reason}`;
}
