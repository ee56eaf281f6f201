import type { DeploymentView } from '@refit/messages';
import { backoff, type Host, messageOf, WebhookKey } from '@refit/runtime';
import {
  type Backlog,
  type JournalEntry,
  type Lease,
  type Ledger,
  StoreUnavailable,
  type Subscription,
  type Subscriptions,
} from '@refit/store';
import type { Counter } from 'prom-client';
import { call } from './call.ts';
import { ownerMayRead, wants } from './filing.ts';
import { escClosingPost, escEventPost, type Post, webhookPost } from './posts.ts';

export interface Depot {
  readonly host: Host;
  readonly ledger: Ledger;
  readonly subscriptions: Subscriptions;
  readonly calls: Counter<'outcome'>;
  readonly stopping: AbortSignal;
}

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 30_000;

/** One notifier's turn at a subscription's backlog. */
export class Delivery {
  readonly #depot: Depot;
  readonly #id: string;
  readonly #lease: Lease;
  #view: DeploymentView | undefined;

  constructor(depot: Depot, id: string, lease: Lease) {
    this.#depot = depot;
    this.#id = id;
    this.#lease = lease;
  }

  /** Delivers in order, until the backlog is empty or a call fails. After a failure, gives the time of the next try. */
  async run(): Promise<number | undefined> {
    const { subscriptions, stopping } = this.#depot;
    while (this.#lease.held() && !stopping.aborted) {
      const backlog = await subscriptions.backlog(this.#id);
      if (backlog?.next === undefined) {
        await subscriptions.retire(this.#id);
        break;
      }
      const retryAt = backlog.standing.failing?.retryAt ?? 0;
      if (retryAt > Date.now()) return retryAt;
      if (!(await this.#deliver(backlog, backlog.next))) break;
    }
    return undefined;
  }

  /** Gives false if the turn is over. */
  async #deliver(backlog: Backlog, position: string): Promise<boolean> {
    const { host, ledger, subscriptions, calls, stopping } = this.#depot;
    const { subscription } = backlog;
    let { standing } = backlog;
    const entry = await ledger.journal.at(position);
    try {
      const post = entry && (await this.#compose(subscription, entry));
      if (!this.#lease.held()) return false;
      if (post) {
        await call(host.config, subscription.url, post, stopping);
        calls.inc({ outcome: 'delivered' });
        standing = { ...standing, failing: undefined };
      }
    } catch (thrown) {
      if (thrown instanceof StoreUnavailable) throw thrown;
      return !stopping.aborted && this.#recordFailure(backlog, entry, messageOf(thrown));
    }
    const missed = standing.missed + (entry ? 0 : 1);
    if (entry?.closing) await subscriptions.remove(subscription);
    return subscriptions.record(this.#id, { ...standing, cursor: position, missed }, position, this.#lease);
  }

  /** Gives nothing if there is nothing to send. */
  async #compose(subscription: Subscription, entry: JournalEntry): Promise<Post | undefined> {
    const { host, ledger } = this.#depot;
    const { event } = entry;
    if (!wants(host.config, subscription, entry)) return undefined;
    if (subscription.kind === 'webhook')
      return event && webhookPost(subscription, event, await WebhookKey.load(host.settings));

    const { tenant, deployment: name, owner } = subscription;
    // A VM's event takes little from the view, and a large deployment has a great many of them.
    if (!this.#view || !event?.vm) this.#view = await ledger.deployments.view({ tenant, name });
    if (event) return escEventPost(subscription, event, this.#view);
    if (subscription.kind !== 'esc-request' || !ownerMayRead(host.config, subscription, tenant))
      return undefined;
    const result = await ledger.requests.result(subscription.requestId);
    return result?.user === owner ? escClosingPost(subscription, result, this.#view) : undefined;
  }

  #recordFailure({ standing }: Backlog, entry: JournalEntry | undefined, message: string): Promise<boolean> {
    const { host, subscriptions } = this.#depot;
    this.#depot.calls.inc({ outcome: 'failed' });
    const about = {
      subscription: this.#id,
      requestId: (entry?.event ?? entry?.closing)?.requestId,
      reason: message,
    };
    host.log[standing.failing ? 'debug' : 'warn'](about, 'A subscriber could not be called');
    const calls = (standing.failing?.calls ?? 0) + 1;
    const failing = { calls, retryAt: Date.now() + backoff(calls, FIRST_RETRY_MS, LONGEST_RETRY_MS) };
    return subscriptions.record(
      this.#id,
      { ...standing, failing, lastError: { at: Date.now(), message } },
      undefined,
      this.#lease,
    );
  }
}
