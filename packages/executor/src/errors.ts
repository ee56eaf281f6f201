/** The VIM refused or failed. Users read the message, so it names the resource and the cause, and holds no secret. */
export class VimError extends Error {
  /** The same call may succeed later: an outage, a busy entity, an address not yet released. */
  readonly transient: boolean;

  constructor(message: string, { transient = false }: { transient?: boolean } = {}) {
    super(message);
    this.transient = transient;
  }
}

/** A call was sent and no reply came, so the VIM may or may not have acted on it. */
export class NoReply extends VimError {
  constructor(message: string) {
    super(message, { transient: true });
  }
}

/** Thrown through a driver to end an attempt. Drivers let it pass. */
export class Interruption extends Error {}

/** The attempt ended while it was waiting for other steps to finish with the VIM. */
export class Queued extends Interruption {}
