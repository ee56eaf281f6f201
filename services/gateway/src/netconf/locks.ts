import { escapeWord, isAdministrator, type Principal } from '@refit/messages';
import { sleep } from '@refit/runtime';
import { type Guard, Lease, type Store } from '@refit/store';
import { protocolError, type RpcError } from './errors.ts';

const GLOBAL_LOCK = 'netconf';

/** The part of a session that locking needs. */
export interface LockHolder {
  readonly id: number;
  readonly user: Principal;
  /** Aborts when the session ends. */
  readonly ended: AbortSignal;
  /** Ends the session. Give `reason` if the client did not ask for that: it is logged and sent to the client. */
  end(reason?: string): Promise<void>;
}

/** Any other operator's lock keeps out only that user's other sessions. */
function lockOf(user: Principal): string {
  return isAdministrator(user) ? GLOBAL_LOCK : `${GLOBAL_LOCK}:${escapeWord(user.name)}`;
}

/** The holder's session-id is stored in the lease's own hash, so that it expires with the lease. */
function holderOf(lock: string): Guard {
  return { table: `lease:${lock}`, field: 'session' };
}

/** Locks on `running`. Each is a lease, so it holds across gateways and lapses if its gateway dies. */
export class Locks {
  readonly #store: Store;
  readonly #leaseMs: number;
  readonly #held = new Map<LockHolder, { readonly lease: Lease; readonly released: AbortController }>();

  constructor(store: Store, leaseMs: number) {
    this.#store = store;
    this.#leaseMs = leaseMs;
  }

  async lock(session: LockHolder): Promise<void> {
    if (session.user.role !== 'operator') throw protocolError('access-denied', 'Only an operator may lock.');
    const lock = lockOf(session.user);
    const free = (await this.#holders(session.user)).length === 0;
    const lease = free ? await Lease.take(this.#store, lock, this.#leaseMs) : undefined;
    if (!lease) throw lockedBy('lock-denied', (await this.#holders(session.user))[0]);
    await this.#store.write([{ do: 'put', ...holderOf(lock), value: String(session.id) }], lease.guard);
    const released = new AbortController();
    this.#held.set(session, { lease, released });
    if (session.ended.aborted) await this.release(session);
    else void this.#keepRenewing(session, lease, released.signal);
  }

  /** Gives false if the session held no lock. */
  async release(session: LockHolder): Promise<boolean> {
    const held = this.#held.get(session);
    this.#held.delete(session);
    held?.released.abort();
    // If Redis is down, the lease expires by itself.
    await held?.lease.release().catch(() => {});
    return held !== undefined;
  }

  async checkEdit(session: LockHolder): Promise<void> {
    const other = (await this.#holders(session.user)).find((holder) => holder !== session.id);
    if (other !== undefined) throw lockedBy('in-use', other);
  }

  /** Takes this user's kind of lock from a session on another gateway, which ends when it notices. */
  async revoke(user: Principal, sessionId: number): Promise<boolean> {
    const holder = { ...holderOf(lockOf(user)), value: String(sessionId) };
    return (await this.#store.write([{ do: 'delete', key: holder.table }], holder)) !== undefined;
  }

  /** The sessions whose locks bind this user. */
  async #holders(user: Principal): Promise<number[]> {
    const places = [GLOBAL_LOCK, lockOf(user)].map(holderOf);
    const found = await this.#store.read(
      places.map(({ table, field }) => ({ ask: 'fields', table, fields: [field] }) as const),
    );
    return found.flatMap(([id]) => (id === undefined ? [] : Number(id)));
  }

  /** NETCONF cannot tell a client that its lock is gone, except by ending the session. */
  async #keepRenewing(session: LockHolder, lease: Lease, released: AbortSignal): Promise<void> {
    while (!released.aborted && lease.held()) {
      await sleep(this.#leaseMs / 4, released);
      if (!released.aborted) await lease.renew().catch(() => {});
    }
    if (!released.aborted) await session.end('The lock was lost.');
  }
}

/** RFC 6241 has 0 for a holder that is not known. */
function lockedBy(tag: 'lock-denied' | 'in-use', holder = 0): RpcError {
  const message = `Session ${holder} has locked running. Try again when it has unlocked.`;
  return protocolError(tag, message, { 'session-id': holder });
}
