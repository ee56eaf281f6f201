import type { Bus } from '@refit/bus';
import type { Host } from '@refit/runtime';
import type { Ledger } from '@refit/store';
import { Callbacks } from './callbacks.ts';
import { Deployments } from './deployments.ts';
import { Events } from './events.ts';
import { Logins } from './logins.ts';
import { Requests } from './requests.ts';

export interface Parts {
  readonly host: Host;
  readonly bus: Bus;
  readonly ledger: Ledger;
}

/**
 * What every protocol shares. `requests`, `deployments` and `events` take the user with each call and check access
 * themselves. They throw a `Refusal` at the user, and let `BusUnavailable` and `StoreUnavailable` through.
 */
export interface Doors extends Parts {
  readonly logins: Logins;
  readonly requests: Requests;
  readonly deployments: Deployments;
  readonly events: Events;
  readonly callbacks: Callbacks;
  /** Aborts when the gateway begins to stop. */
  readonly stopping: AbortSignal;
}

export async function openDoors(parts: Parts, stopping: AbortSignal): Promise<Doors> {
  return {
    ...parts,
    logins: await Logins.open(parts.host),
    requests: new Requests(parts),
    deployments: new Deployments(parts.ledger),
    events: new Events(parts.ledger),
    callbacks: new Callbacks(parts),
    stopping,
  };
}
