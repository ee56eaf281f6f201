import { deploymentKey } from '@refit/messages';
import { type Loop, startLoop } from '@refit/runtime';
import type { Subscription } from '@refit/store';
import type { GatewayServices } from '../core/services.ts';
import { GRACE_MS, type InternalIds } from './internal-ids.ts';

const CLEANUP_INTERVAL_MS = 60_000;

/** Periodically removes the internal ids and callbacks of deployments and requests that no longer exist. */
export function startCleanup(services: GatewayServices, internalIds: InternalIds): Loop {
  return startLoop("Cleaning up ESC's internal ids and callbacks", services.host.log, async () => {
    if (services.ledger.store.ready()) await removeOrphans(services, internalIds);
    return CLEANUP_INTERVAL_MS;
  });
}

async function removeOrphans(
  { ledger, callbacks }: GatewayServices,
  internalIds: InternalIds,
): Promise<void> {
  const settled = (await callbacks.subscriptions.list()).filter(
    ({ kind, created }) => kind !== 'webhook' && created + GRACE_MS < Date.now(),
  );
  const aliases = await internalIds.aliases.all();
  if (settled.length + aliases.length === 0) return;

  const present = new Set((await ledger.deployments.list()).map(deploymentKey));
  for (const alias of aliases.filter((one) => !present.has(deploymentKey(one)))) {
    if (await internalIds.inUse(alias)) present.add(deploymentKey(alias));
    else await internalIds.aliases.release(alias);
  }

  async function isOrphan(subscription: Subscription): Promise<boolean> {
    if (subscription.kind === 'esc-request') return !(await ledger.requests.identity(subscription.requestId));
    return (
      subscription.kind === 'esc-events' &&
      !present.has(deploymentKey({ tenant: subscription.tenant, name: subscription.deployment }))
    );
  }
  for (const subscription of settled) {
    if (await isOrphan(subscription)) await callbacks.subscriptions.remove(subscription);
  }
}
