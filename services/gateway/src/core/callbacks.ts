import type { Principal } from '@refit/messages';
import { checkUrl, NotAllowed } from '@refit/runtime';
import { type Backlog, type Subscription, Subscriptions } from '@refit/store';
import { requireAccess } from './access.ts';
import type { GatewayDeps } from './deps.ts';
import { Refusal } from './refusal.ts';

/** A subscription before it is given its owner and its starting point. */
export type NewSubscription<Kind = Subscription> = Kind extends unknown
  ? Omit<Kind, 'owner' | 'created' | 'after'>
  : never;

const URL_LENGTH = 2048;

/** Webhooks and ESC's callbacks. Each can be managed by its owner, and by operators who have access to every tenant. */
export class Callbacks {
  readonly subscriptions: Subscriptions;
  readonly #deps: GatewayDeps;

  constructor(deps: GatewayDeps) {
    this.#deps = deps;
    this.subscriptions = new Subscriptions(deps.ledger.store);
  }

  /** Refuses a URL that the notifier would not call. */
  check(url: string): void {
    if (url.length > URL_LENGTH)
      throw new Refusal('invalid', `A callback URL may have ${URL_LENGTH} characters at most.`);
    try {
      const { username, password } = checkUrl(this.#deps.host.config.allow.callbacks, 'allow.callbacks', url);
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
  async subscribe(user: Principal, wanted: NewSubscription): Promise<Subscription> {
    if (wanted.tenant !== undefined) requireAccess(user, { to: 'read', tenant: wanted.tenant });
    const subscription = {
      ...wanted,
      owner: user.name,
      created: Date.now(),
      after: await this.#deps.ledger.journal.end(),
      lostBefore: await this.#deps.ledger.retention.lost('subscriptions'),
    };
    await this.subscriptions.put(subscription);
    return subscription;
  }

  async list(user: Principal): Promise<Subscription[]> {
    return (await this.subscriptions.list()).filter((subscription) => mayManage(user, subscription));
  }

  /** Nobody knows whom the events that were lost before they were filed were for, so all count them as missed. */
  async backlog(id: string): Promise<Backlog | undefined> {
    const { retention } = this.#deps.ledger;
    const [backlog, lost] = await Promise.all([
      this.subscriptions.backlog(id),
      retention.lost('subscriptions'),
    ]);
    if (!backlog) return undefined;
    const missed = backlog.standing.missed + lost - (backlog.subscription.lostBefore ?? 0);
    return { ...backlog, standing: { ...backlog.standing, missed } };
  }

  async read(user: Principal, id: string): Promise<Backlog> {
    const backlog = await this.backlog(id);
    if (backlog && mayManage(user, backlog.subscription)) return backlog;
    throw new Refusal('absent', `There is no subscription "${id}".`);
  }
}

function mayManage(user: Principal, { owner }: Subscription): boolean {
  return owner === user.name || (user.role === 'operator' && !user.tenants);
}
