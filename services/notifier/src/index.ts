import type { Bus } from '@refit/bus';
import type { Host, Service } from '@refit/runtime';
import type { Ledger } from '@refit/store';
import { startCouriers } from './callbacks/couriers.ts';
import { startFiling } from './callbacks/filing.ts';
import { startTopics } from './topics.ts';

export interface NotifierParts {
  readonly host: Host;
  readonly bus: Bus;
  readonly ledger: Ledger;
}

export async function startNotifier({ host, bus, ledger }: NotifierParts): Promise<Service> {
  const parts = [startTopics(host, bus, ledger), startFiling(host, ledger), startCouriers(host, ledger)];
  return {
    async stop(): Promise<void> {
      await Promise.all(parts.map((part) => part.stop()));
    },
  };
}
