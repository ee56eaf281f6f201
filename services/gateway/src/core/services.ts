import { BodyReader } from '@refit/runtime';
import { Callbacks } from './callbacks.ts';
import { Deployments } from './deployments.ts';
import type { GatewayDeps } from './deps.ts';
import { Events } from './events.ts';
import { Logins } from './logins.ts';
import { Requests } from './requests.ts';
import { Status } from './status.ts';
import { Tenants } from './tenants.ts';

/**
 * What HTTP, ESC's REST API and NETCONF share. `requests`, `deployments`, `status` and `events` take the user with each call and
 * check access themselves. They throw a `Refusal` for the user's mistakes, and do not catch `BusUnavailable` or
 * `StoreUnavailable`.
 */
export interface GatewayServices extends GatewayDeps {
  readonly logins: Logins;
  readonly reader: BodyReader;
  readonly requests: Requests;
  readonly tenants: Tenants;
  readonly deployments: Deployments;
  readonly status: Status;
  readonly events: Events;
  readonly callbacks: Callbacks;
  /** Aborts when the gateway begins to stop. */
  readonly stopping: AbortSignal;
}

export async function createServices(deps: GatewayDeps, stopping: AbortSignal): Promise<GatewayServices> {
  const reader = new BodyReader(deps.host);
  return {
    ...deps,
    logins: await Logins.open(deps.host),
    reader,
    requests: new Requests(deps, reader),
    tenants: new Tenants(deps.ledger),
    deployments: new Deployments(deps.ledger),
    status: new Status(deps),
    events: new Events(deps.ledger),
    callbacks: new Callbacks(deps),
    stopping,
  };
}
