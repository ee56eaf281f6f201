import type { Bus } from '@refit/bus';
import { type Host, type Service, startLoop } from '@refit/runtime';
import type { Ledger } from '@refit/store';
import { startFanOut } from './callbacks/fan-out.ts';
import { startCallbackWorkers } from './callbacks/workers.ts';
import { startTopicPublisher } from './topic-publisher.ts';

const TRIM_MS = 1000;

export interface NotifierDeps {
  readonly host: Host;
  readonly bus: Bus;
  readonly ledger: Ledger;
}

export async function startNotifier({ host, bus, ledger }: NotifierDeps): Promise<Service> {
  const parts = [
    startTopicPublisher(host, bus, ledger),
    startFanOut(host, ledger),
    startCallbackWorkers(host, ledger),
    startLoop('Trimming the journal', host.log, async () =>
      (await ledger.retention.trim(host.log)) ? 0 : TRIM_MS,
    ),
  ];
  return {
    async stop(): Promise<void> {
      await Promise.all(parts.map((part) => part.stop()));
    },
  };
}
