import type { Bus } from '@refit/bus';
import type { Host } from '@refit/runtime';
import type { Ledger } from '@refit/store';

/** What the process gives the gateway: its settings and log, the broker, and the records in Redis. */
export interface GatewayDeps {
  readonly host: Host;
  readonly bus: Bus;
  readonly ledger: Ledger;
}
