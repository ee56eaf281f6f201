import { deploymentKey } from '@refit/messages';
import { type Loop, startLoop } from '@refit/runtime';
import type { Subscription } from '@refit/store';
import type { Doors } from '../doors/index.ts';
import { type Directory, SETTLING_MS } from './directory.ts';

const SWEEP_MS = 60_000;

/** Forgets the internal ids and callbacks of deployments and requests that are gone, by whichever door they went. */
export function startSweeping(doors: Doors, directory: Directory): Loop {
  return startLoop("Sweeping up ESC's internal ids and callbacks", doors.host.log, async () => {
    if (doors.ledger.store.ready()) await sweep(doors, directory);
    return SWEEP_MS;
  });
}

async function sweep({ ledger, callbacks }: Doors, directory: Directory): Promise<void> {
  const settled = (await callbacks.subscriptions.list()).filter(
    ({ kind, created }) => kind !== 'webhook' && created + SETTLING_MS < Date.now(),
  );
  const aliases = await directory.aliases.all();
  if (settled.length + aliases.length === 0) return;

  const present = new Set((await ledger.deployments.list()).map(deploymentKey));
  for (const alias of aliases.filter((one) => !present.has(deploymentKey(one)))) {
    if (await directory.inUse(alias)) present.add(deploymentKey(alias));
    else await directory.aliases.release(alias);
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
