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
import { ownerMayRead, wants } from './fan-out.ts';
import { callSubscriber } from './http-call.ts';
import { escEventPayload, escFinalPayload, type Payload, webhookPayload } from './payloads.ts';

export interface WorkerDeps {
  readonly host: Host;
  readonly ledger: Ledger;
  readonly subscriptions: Subscriptions;
  readonly calls: Counter<'outcome'>;
  readonly stopping: AbortSignal;
}

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 30_000;

/** Sends one subscription's backlog, for as long as this notifier holds its lease. */
export class BacklogSender {
  readonly #deps: WorkerDeps;
  readonly #id: string;
  readonly #lease: Lease;
  #view: DeploymentView | undefined;

  constructor(deps: WorkerDeps, id: string, lease: Lease) {
    this.#deps = deps;
    this.#id = id;
    this.#lease = lease;
  }

  /** Delivers in order, until the backlog is empty or a call fails. After a failure, gives the time of the next try. */
  async run(): Promise<number | undefined> {
    const { subscriptions, stopping } = this.#deps;
    while (this.#lease.held() && !stopping.aborted) {
      const backlog = await subscriptions.backlog(this.#id);
      if (backlog?.next === undefined) {
        await subscriptions.markIdle(this.#id);
        break;
      }
      const retryAt = backlog.standing.failing?.retryAt ?? 0;
      if (retryAt > Date.now()) return retryAt;
      if (!(await this.#deliver(backlog, backlog.next))) break;
    }
    return undefined;
  }

  /** Returns false if sending has to end, because the lease was lost or the notifier is stopping. */
  async #deliver(backlog: Backlog, position: string): Promise<boolean> {
    const { host, ledger, subscriptions, calls, stopping } = this.#deps;
    const { subscription } = backlog;
    let { standing } = backlog;
    const entry = await ledger.journal.at(position);
    try {
      const payload = entry && (await this.#compose(subscription, entry));
      if (!this.#lease.held()) return false;
      if (payload) {
        await callSubscriber(host.config, subscription.url, payload, stopping);
        calls.inc({ outcome: 'delivered' });
        standing = { ...standing, failing: undefined };
      }
    } catch (thrown) {
      if (thrown instanceof StoreUnavailable) throw thrown;
      return !stopping.aborted && this.#recordFailure(backlog, entry, messageOf(thrown));
    }
    const missed = standing.missed + (entry ? 0 : 1);
    if (entry?.closing) await subscriptions.remove(subscription);
    return subscriptions.saveProgress(
      this.#id,
      { ...standing, cursor: position, missed },
      position,
      this.#lease,
    );
  }

  /** Returns undefined if this entry causes no call. */
  async #compose(subscription: Subscription, entry: JournalEntry): Promise<Payload | undefined> {
    const { host, ledger } = this.#deps;
    const { event } = entry;
    if (!wants(host.config, subscription, entry)) return undefined;
    if (subscription.kind === 'webhook')
      return event && webhookPayload(subscription, event, await WebhookKey.load(host.settings));

    const { tenant, deployment: name, owner } = subscription;
    // The view is not reloaded for a VM's event: it uses little of the view, and a large deployment has many such
    // events.
    if (!this.#view || !event?.vm) this.#view = await ledger.deployments.view({ tenant, name });
    if (event) return escEventPayload(subscription, event, this.#view);
    if (subscription.kind !== 'esc-request' || !ownerMayRead(host.config, subscription, tenant))
      return undefined;
    const result = await ledger.requests.result(subscription.requestId);
    return result?.user === owner ? escFinalPayload(subscription, result, this.#view) : undefined;
  }

  #recordFailure({ standing }: Backlog, entry: JournalEntry | undefined, message: string): Promise<boolean> {
    const { host, subscriptions } = this.#deps;
    this.#deps.calls.inc({ outcome: 'failed' });
    const about = {
      subscription: this.#id,
      requestId: (entry?.event ?? entry?.closing)?.requestId,
      reason: message,
    };
    host.log[standing.failing ? 'debug' : 'warn'](about, 'A subscriber could not be called');
    const calls = (standing.failing?.calls ?? 0) + 1;
    const failing = { calls, retryAt: Date.now() + backoff(calls, FIRST_RETRY_MS, LONGEST_RETRY_MS) };
    return subscriptions.saveProgress(
      this.#id,
      { ...standing, failing, lastError: { at: Date.now(), message } },
      undefined,
      this.#lease,
    );
  }
}
