import { type Host, type Loop, sleep, startLoop } from '@refit/runtime';
import { Lease, type Ledger, Subscriptions } from '@refit/store';
import { Counter } from 'prom-client';
import { Delivery } from './delivery.ts';

const STANDBY_MS = 1000;

/** Works off each backlog that is due, side by side. A lease on each shares them among the notifiers. */
export function startCouriers(host: Host, ledger: Ledger): Pick<Loop, 'stop'> {
  const subscriptions = new Subscriptions(ledger.store);
  const calls = new Counter({
    name: 'refit_callbacks_total',
    help: 'Calls to webhooks and to ESC callbacks',
    labelNames: ['outcome'],
    registers: [host.metrics],
  });
  const underWay = new Map<string, Promise<void>>();
  /** Those that fell due again while they were under way. */
  const again = new Set<string>();

  async function serve(id: string, stopping: AbortSignal): Promise<void> {
    const depot = { host, ledger, subscriptions, calls, stopping };
    while (again.delete(id) && !stopping.aborted) {
      const lease = await Lease.take(
        ledger.store,
        `subscription:${id}`,
        host.config.limits.lease_seconds * 1000,
      );
      if (!lease) return sleep(STANDBY_MS, stopping);
      const retryAt = await lease.during(() => new Delivery(depot, id, lease).run());
      if (retryAt === undefined) continue;
      await sleep(retryAt - Date.now(), stopping);
      again.add(id);
    }
  }

  const loop = startLoop('Looking for callbacks that are due', host.log, async (stopping) => {
    for await (const ids of subscriptions.due(stopping)) {
      for (const id of ids) {
        again.add(id);
        if (underWay.has(id)) continue;
        const serving = serve(id, stopping)
          .catch((err) => host.log.warn({ err, subscription: id }, 'A delivery broke off, and stays due'))
          .finally(() => {
            underWay.delete(id);
            again.delete(id);
          });
        underWay.set(id, serving);
      }
    }
    return 0;
  });
  return {
    async stop(): Promise<void> {
      await loop.stop();
      await Promise.all(underWay.values());
    },
  };
}
