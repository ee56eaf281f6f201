import { denial, deploymentKey, passes } from '@refit/messages';
import { type Config, type Host, type Loop, principalNamed, sleep } from '@refit/runtime';
import {
  comparePositions,
  type JournalEntry,
  type Ledger,
  type Subscription,
  Subscriptions,
} from '@refit/store';
import { startFollower } from '../follower.ts';

/** On a busy journal, entries gather for this long, so that filing takes little from the topics. */
const GATHER_MS = 25;
const EVERYTHING = '';

/** Files each journal entry in the backlog of every subscription that wants it. */
export function startFiling(host: Host, ledger: Ledger): Pick<Loop, 'stop'> {
  const subscriptions = new Subscriptions(ledger.store);
  return startFollower('subscriptions', host, ledger, async ({ lease, cursor, from, stopping }) => {
    const known = new Map<string, Subscription>();
    let knownUpTo: string | undefined;
    for await (const page of ledger.journal.follow(from, stopping)) {
      // After the page, so that a subscription that is older than an entry never misses it.
      const { whole, fields, position } = await subscriptions.since(knownUpTo);
      knownUpTo = position;
      if (whole) known.clear();
      for (const [id, value] of fields) {
        if (value === undefined) known.delete(id);
        else known.set(id, JSON.parse(value) as Subscription);
      }

      const shelves = shelve(page);
      const writes = [...known.values()].flatMap((subscription) => {
        const positions = (shelves.get(shelfFor(subscription)) ?? [])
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

/** Asked at filing and again before each call, since the owner's rights may have shrunk in between. */
export function wants(config: Config, subscription: Subscription, { event, closing }: JournalEntry): boolean {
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

/** With a callback for each of thousands of deployments, each must look only at its own entries. */
function shelve(page: readonly JournalEntry[]): Map<string, JournalEntry[]> {
  const shelves = new Map<string, JournalEntry[]>();
  for (const entry of page) {
    const { event, closing } = entry;
    const names = [requestShelf((event ?? closing).requestId)];
    if (event) names.push(EVERYTHING, deploymentShelf(event.escEvent.tenant, event.escEvent.depname));
    for (const name of names) {
      const shelf = shelves.get(name) ?? [];
      shelves.set(name, shelf);
      shelf.push(entry);
    }
  }
  return shelves;
}

function shelfFor(subscription: Subscription): string {
  const { tenant, deployment } = subscription;
  if (subscription.kind === 'esc-request') return requestShelf(subscription.requestId);
  return tenant !== undefined && deployment !== undefined ? deploymentShelf(tenant, deployment) : EVERYTHING;
}

const requestShelf = (id: string): string => `request ${id}`;
const deploymentShelf = (tenant: string, name: string): string =>
  `deployment ${deploymentKey({ tenant, name })}`;
