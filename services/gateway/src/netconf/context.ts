import type { GatewayServices } from '../core/services.ts';
import type { XPathEngine } from './filter/xpath-engine.ts';
import type { LockHolder, Locks } from './locks.ts';

/** What the sessions of one gateway have in common. */
export interface SharedState {
  readonly services: GatewayServices;
  readonly locks: Locks;
  readonly xpath: XPathEngine;
  readonly sessions: ReadonlyMap<number, SessionContext>;
}

/** What an operation may use of the session that it runs in. */
export interface SessionContext extends LockHolder {
  readonly shared: SharedState;
  readonly subscribed: boolean;
  /** Resolves once the client has taken the text, so a slow client slows the sender. */
  send(text: string): Promise<void>;
  /** Runs a subscription in the background, while the session goes on answering rpcs. */
  notify(subscription: () => Promise<void>): void;
}
