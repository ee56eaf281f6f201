import type { Queue, Topic } from '@refit/messages';

export interface Message {
  readonly body: Buffer;
  readonly contentType?: string;
  readonly contentEncoding?: string;
  readonly type?: string;
  readonly appId?: string;
  /** In seconds, as AMQP has it. */
  readonly timestamp?: number;
  readonly messageId?: string;
  readonly correlationId?: string;
  readonly replyTo?: string;
  /** The broker refuses a message whose `userId` is not the publisher's own account. */
  readonly userId?: string;
  readonly headers?: Readonly<Record<string, unknown>>;
}

export type Destination =
  /** One of Refit's queues. A message that reaches no queue counts as not sent. */
  | { readonly queue: Queue }
  /**
   * It need have no subscriber. If a subscriber's queue declines messages, publishing throws `Declined` for a few
   * seconds, and then skips that queue. One that does not answer is skipped too.
   */
  | { readonly topic: Topic; readonly key: string }
  /**
   * A client's reply queue, by its full name. It is skipped as a subscriber's is, and so is an address that cannot be
   * used.
   */
  | { readonly replyTo: string };

/**
 * Resolving acknowledges the message. Throwing `Unhandleable` parks it: it moves to the dead-letter queue, with the
 * reason. After any other error the handler is retried with backoff. Handlers start in the queue's order. Those of an
 * ordered queue also run one at a time, since otherwise a message could overtake one that waits for a retry. For
 * throughput, such a handler may also handle the first few messages `behind` its own, and resolve with how many.
 */
export type Handler = (message: Message, behind: readonly Message[]) => Promise<void> | Promise<number>;

/**
 * For an ordered queue. It is called for each message as it arrives. If it returns a promise, the message joins the line
 * only when that resolves, and later ones may go first. The promise must not reject.
 */
export type Hold = (message: Message) => Promise<void> | undefined;

export class Unhandleable extends Error {}

/**
 * No broker would accept this message, so retrying is no use. If a handler throws this, the message that it handles is
 * parked.
 */
export class Unsendable extends Unhandleable {}

/** The broker cannot be reached, or did not confirm in time. The message may or may not have been kept. */
export class BusUnavailable extends Error {}

/** A queue turned the message down. It is either full or choosing a new leader, and only time tells which. */
export class Declined extends BusUnavailable {
  constructor(
    key: string,
    /** When a new leader would have been chosen, in epoch milliseconds. */
    readonly retryAt: number,
  ) {
    super(`A queue for ${key} declined the message.`);
  }
}

export interface Consumer {
  /** Takes no more messages, and waits for the handlers that are running. */
  stop(): Promise<void>;
}

/** The broker. A bus declares each queue that it uses, and restores queues and consumers after a lost connection. */
export interface Bus {
  /** The broker account that Refit itself uses. */
  readonly account: string;
  ready(): boolean;
  /** Throws `BusUnavailable` unless the broker confirms a message now. It tells only publishers of an alarm. */
  probe(): Promise<void>;
  /**
   * Resolves once the broker has confirmed, or with `skipped` if a subscriber's or client's queue did not take the
   * message. While the broker is down, throws `BusUnavailable` at once.
   */
  publish(to: Destination, message: Message): Promise<'skipped' | undefined>;
  /** Works while the broker is down too: consuming then begins when it is back. */
  consume(queue: Queue, prefetch: number, handler: Handler, hold?: Hold): Promise<Consumer>;
  /** A remote call, whose question and answer are not durable. Throws `BusUnavailable` if no answer comes in time. */
  ask(queue: string, question: Buffer, timeoutMs: number): Promise<Buffer>;
  answer(queue: string, respond: (question: Buffer) => Promise<Buffer>): Promise<Consumer>;
  /** The messages that wait in a queue. */
  depth(queue: Queue): Promise<number>;
  /** Visits up to `limit` waiting messages, oldest first. Those for which `visit` gives true are removed. */
  browse(queue: Queue, limit: number, visit: (message: Message) => Promise<boolean>): Promise<void>;
  /** Does not wait for handlers: stop the consumers first, or their messages are delivered again. */
  close(): Promise<void>;
}
