import { type Host, type Loop, sleep, startLoop } from '@refit/runtime';
import { Lease, type Ledger, Subscriptions } from '@refit/store';
import { Counter } from 'prom-client';
import { BacklogSender } from './backlog-sender.ts';

const STANDBY_MS = 1000;

/**
 * Runs one worker for each subscription that has entries to deliver. A lease on the subscription keeps two notifiers
 * from serving it at once.
 */
export function startCallbackWorkers(host: Host, ledger: Ledger): Pick<Loop, 'stop'> {
  const subscriptions = new Subscriptions(ledger.store);
  const calls = new Counter({
    name: 'refit_callbacks_total',
    help: 'Calls to webhooks and to ESC callbacks',
    labelNames: ['outcome'],
    registers: [host.metrics],
  });
  const workers = new Map<string, Promise<void>>();
  /** Subscriptions that fell due again while their worker was running. */
  const again = new Set<string>();

  async function work(id: string, stopping: AbortSignal): Promise<void> {
    const deps = { host, ledger, subscriptions, calls, stopping };
    while (again.delete(id) && !stopping.aborted) {
      const lease = await Lease.take(
        ledger.store,
        `subscription:${id}`,
        host.config.limits.lease_seconds * 1000,
      );
      if (!lease) return sleep(STANDBY_MS, stopping);
      const retryAt = await lease.during(() => new BacklogSender(deps, id, lease).run());
      if (retryAt === undefined) continue;
      await sleep(retryAt - Date.now(), stopping);
      again.add(id);
    }
  }

  const loop = startLoop('Looking for callbacks that are due', host.log, async (stopping) => {
    for await (const ids of subscriptions.due(stopping)) {
      for (const id of ids) {
        again.add(id);
        if (workers.has(id)) continue;
        const worker = work(id, stopping)
          .catch((err) => host.log.warn({ err, subscription: id }, 'A delivery broke off, and stays due'))
          .finally(() => {
            workers.delete(id);
            again.delete(id);
          });
        workers.set(id, worker);
      }
    }
    return 0;
  });
  return {
    async stop(): Promise<void> {
      await loop.stop();
      await Promise.all(workers.values());
    },
  };
}
