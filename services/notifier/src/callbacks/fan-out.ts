import { type DeploymentRef, denial, deploymentKey, deploymentOf, passes } from '@refit/messages';
import { type Config, type Host, type Loop, principalNamed, sleep } from '@refit/runtime';
import {
  comparePositions,
  type JournalEntry,
  type Ledger,
  type Subscription,
  Subscriptions,
} from '@refit/store';
import { startFollower } from '../journal-follower.ts';

/**
 * The pause between pages. It makes the batches larger on a busy journal, which leaves more time for publishing to the
 * topics.
 */
const GATHER_MS = 25;
const EVERYTHING = '';

/** Adds each journal entry to the backlog of every subscription that wants it. */
export function startFanOut(host: Host, ledger: Ledger): Pick<Loop, 'stop'> {
  const subscriptions = new Subscriptions(ledger.store);
  return startFollower('subscriptions', host, ledger, async ({ lease, cursor, from, stopping }) => {
    const known = new Map<string, Subscription>();
    const changes = subscriptions.follower();
    for await (const page of ledger.journal.follow(from, stopping)) {
      // Subscriptions are read after the page, so that one made before an entry cannot miss that entry.
      for await (const { fields, scan } of changes.catchUp()) {
        if (scan === 'begins') known.clear();
        for (const [id, value] of fields) {
          if (value === undefined) known.delete(id);
          else known.set(id, JSON.parse(value) as Subscription);
        }
      }

      const index = indexEntries(page);
      const writes = [...known.values()].flatMap((subscription) => {
        const positions = (index.get(indexKeyFor(subscription)) ?? [])
          .filter((entry) => comparePositions(entry.position, subscription.after) > 0)
          .filter((entry) => wants(host.config, subscription, entry))
          .map((entry) => entry.position);
        return positions.length > 0 ? subscriptions.enqueueWrites(subscription.id, positions) : [];
      });
      if (!(await cursor.advance(page.at(-1)?.position ?? from, lease, writes))) return;
      await sleep(GATHER_MS, stopping);
    }
  });
}

/**
 * Checked when an entry is added to a backlog and again before each call, since the owner may have lost rights in
 * between.
 */
export function wants(config: Config, subscription: Subscription, { event, closing }: JournalEntry): boolean {
  if (closing?.repeatedBy) return false;
  if (closing) return subscription.kind === 'esc-request' && subscription.requestId === closing.requestId;
  if (!passes(subscription, event) || !ownerMayRead(config, subscription, event.escEvent.tenant))
    return false;
  if (subscription.kind === 'esc-request') return subscription.requestId === event.requestId;
  return subscription.kind === 'webhook' || event.requestId.startsWith('auto-');
}

export function ownerMayRead(config: Config, { owner }: Subscription, tenant: string): boolean {
  const user = principalNamed(config, owner);
  return user !== undefined && !denial(user, { to: 'read', tenant });
}

/** Indexes a page by request and by deployment, so that thousands of subscriptions do not each scan all of it. */
function indexEntries(page: readonly JournalEntry[]): Map<string, JournalEntry[]> {
  const index = new Map<string, JournalEntry[]>();
  for (const entry of page) {
    const { event, closing } = entry;
    const names = [requestIndexKey((event ?? closing).requestId)];
    if (event) names.push(EVERYTHING, deploymentIndexKey(deploymentOf(event.escEvent)));
    for (const name of names) {
      const entries = index.get(name) ?? [];
      index.set(name, entries);
      entries.push(entry);
    }
  }
  return index;
}

function indexKeyFor(subscription: Subscription): string {
  const { tenant, deployment } = subscription;
  if (subscription.kind === 'esc-request') return requestIndexKey(subscription.requestId);
  return tenant !== undefined && deployment !== undefined
    ? deploymentIndexKey({ tenant, name: deployment })
    : EVERYTHING;
}

const requestIndexKey = (id: string): string => `request ${id}`;
const deploymentIndexKey = (ref: DeploymentRef): string => `deployment ${deploymentKey(ref)}`;
