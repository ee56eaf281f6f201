import { setMaxListeners } from 'node:events';
import type { Bus } from '@refit/bus';
import { type Host, type Service, startLoop } from '@refit/runtime';
import type { Ledger } from '@refit/store';
import type { Context } from './context.ts';
import { throttledWarner } from './context.ts';
import { Membership } from './membership.ts';
import { createMetrics } from './metrics.ts';
import { ValuePublisher } from './value-publisher.ts';
import { VerdictSender } from './verdict-sender.ts';
import { WatchRegistry } from './watch-registry.ts';

export interface MonitorDeps {
  readonly host: Host;
  readonly bus: Bus;
  readonly ledger: Ledger;
  /** Holds the SNMP secrets that collectors name. */
  readonly env?: NodeJS.ProcessEnv;
}

/** Polls this monitor's share of the watched VMs, and tells the planners what it finds. It decides nothing. */
export async function startMonitor({ host, bus, ledger, env = process.env }: MonitorDeps): Promise<Service> {
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const context: Context = {
    config: host.config,
    log: host.log,
    bus,
    store: ledger.store,
    env,
    metrics: createMetrics(host.metrics),
    warnThrottled: throttledWarner(host.log, stopping.signal),
    stopping: stopping.signal,
  };
  const sender = new VerdictSender(context);
  const publisher = new ValuePublisher(context);
  let reading = new AbortController();
  const rescan = (): void => reading.abort();
  // This monitor keeps no other's watches, so it has to read them all again to find those that it takes over.
  const membership = new Membership(context, () => {
    registry.releaseOthers();
    rescan();
  });
  const registry = new WatchRegistry({ context, membership, sender, publisher }, rescan);
  const following = startLoop('following the watches', host.log, async () => {
    reading = new AbortController();
    for await (const changes of ledger.watches.follow(reading.signal)) registry.apply(changes);
    return 0;
  });

  return {
    async stop(): Promise<void> {
      stopping.abort();
      const stopped = Promise.all([membership.leave(), following.stop(), sender.stop(), publisher.stop()]);
      reading.abort();
      await stopped;
    },
  };
}
