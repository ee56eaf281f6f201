import { setMaxListeners } from 'node:events';
import type { Bus } from '@refit/bus';
import { type Host, type Service, startLoop } from '@refit/runtime';
import type { Ledger } from '@refit/store';
import { createComplain } from './complaints.ts';
import type { Context } from './context.ts';
import { Fleet } from './fleet.ts';
import { createMetrics } from './metrics.ts';
import { Outbox } from './outbox.ts';
import { Roster } from './roster.ts';

export interface MonitorWiring {
  readonly host: Host;
  readonly bus: Bus;
  readonly ledger: Ledger;
  /** Holds the SNMP secrets that collectors name. */
  readonly env?: NodeJS.ProcessEnv;
}

/** Polls this monitor's share of the watched VMs, and tells the planners what it finds. It decides nothing. */
export async function startMonitor({
  host,
  bus,
  ledger,
  env = process.env,
}: MonitorWiring): Promise<Service> {
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const context: Context = {
    config: host.config,
    log: host.log,
    bus,
    store: ledger.store,
    env,
    metrics: createMetrics(host.metrics),
    complain: createComplain(host.log, stopping.signal),
    stopping: stopping.signal,
  };
  const outbox = new Outbox(context);
  const roster = new Roster(context, () => fleet.reshare());
  const fleet = new Fleet(context, roster, outbox);
  const following = startLoop('following the watches', host.log, async (stop) => {
    for await (const changes of ledger.watches.follow(stop)) fleet.apply(changes);
    return 0;
  });

  return {
    async stop(): Promise<void> {
      stopping.abort();
      await Promise.all([roster.leave(), following.stop(), outbox.stop()]);
    },
  };
}
