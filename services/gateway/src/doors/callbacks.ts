import type { Principal } from '@refit/messages';
import { checkUrl, NotAllowed } from '@refit/runtime';
import { type Backlog, type Subscription, Subscriptions } from '@refit/store';
import { demand } from './access.ts';
import type { Parts } from './index.ts';
import { Refusal } from './refusal.ts';

/** A subscription before it is given its owner and its starting point. */
export type Wish<Kind = Subscription> = Kind extends unknown
  ? Omit<Kind, 'owner' | 'created' | 'after'>
  : never;

const URL_LENGTH = 2048;

/** Webhooks and ESC's callbacks. Each is its owner's, and also in the care of any operator of every tenant. */
export class Callbacks {
  readonly subscriptions: Subscriptions;
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.subscriptions = new Subscriptions(parts.ledger.store);
  }

  /** Refuses a URL that the notifier would not call. */
  check(url: string): void {
    if (url.length > URL_LENGTH)
      throw new Refusal('invalid', `A callback URL may have ${URL_LENGTH} characters at most.`);
    try {
      const { username, password } = checkUrl(
        this.#parts.host.config.allow.callbacks,
        'allow.callbacks',
        url,
      );
      if (username || password)
        throw new Refusal(
          'invalid',
          'A callback URL is stored as it is, so it may not hold a user or a password. Leave them out.',
        );
    } catch (thrown) {
      throw thrown instanceof NotAllowed ? new Refusal('invalid', thrown.message) : thrown;
    }
  }

  /** The URL must have passed `check`. */
  async subscribe(user: Principal, wish: Wish): Promise<Subscription> {
    if (wish.tenant !== undefined) demand(user, { to: 'read', tenant: wish.tenant });
    const subscription = {
      ...wish,
      owner: user.name,
      created: Date.now(),
      after: await this.#parts.ledger.journal.end(),
    };
    await this.subscriptions.put(subscription);
    return subscription;
  }

  async list(user: Principal): Promise<Subscription[]> {
    return (await this.subscriptions.list()).filter((subscription) => inCareOf(user, subscription));
  }

  async read(user: Principal, id: string): Promise<Backlog> {
    const backlog = await this.subscriptions.backlog(id);
    if (backlog && inCareOf(user, backlog.subscription)) return backlog;
    throw new Refusal('absent', `There is no subscription "${id}".`);
  }
}

function inCareOf(user: Principal, { owner }: Subscription): boolean {
  return owner === user.name || (user.role === 'operator' && !user.tenants);
}
