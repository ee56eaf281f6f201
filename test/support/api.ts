import type { DeploymentView, Event, Result } from '@refit/messages';
import { expect } from 'vitest';
import { TENANT } from './documents.ts';

export const PASSWORD = 'test-admin-password';

export type Query = Record<string, string | number | boolean>;

/** The gateway's /v1, as a test needs it. A deployment's tenant is TENANT unless one is given. */
export function api(url: string, user = 'admin', password = PASSWORD) {
  const authorization = `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
  const call = (path: string, init: RequestInit = {}) =>
    fetch(url + path, { ...init, headers: { authorization, ...init.headers } });
  const search = (query: Query) =>
    new URLSearchParams(Object.entries(query).map(([name, value]) => [name, String(value)]));

  /** Does not wait for the request to end. An object is sent as JSON. */
  async function submit(body: string | object, query: Query = {}): Promise<Result> {
    const text = typeof body === 'string' ? body : JSON.stringify(body);
    return (await call(`/v1/requests?${search(query)}`, { method: 'POST', body: text })).json();
  }
  const send = (body: string | object, query: Query = {}) => submit(body, { wait: true, ...query });

  async function find(name: string, tenant = TENANT): Promise<DeploymentView | undefined> {
    const reply = await call(`/v1/deployments/${encodeURIComponent(tenant)}/${encodeURIComponent(name)}`);
    return reply.status === 404 ? undefined : reply.json();
  }

  return {
    call,
    submit,
    send,
    find,
    /** Sends a request that has to succeed. */
    async apply(body: string | object, query: Query = {}) {
      const result = await send(body, query);
      expect({ status: result.status, problems: result.problems }).toEqual({
        status: 'succeeded',
        problems: [],
      });
      return result;
    },
    async ended(id: string): Promise<Result> {
      return (await call(`/v1/requests/${encodeURIComponent(id)}?wait=true`)).json();
    },
    async view(name: string, tenant = TENANT) {
      const view = await find(name, tenant);
      if (!view) throw new Error(`${tenant}/${name} is not deployed.`);
      return view;
    },
    /** `after` is a `seq`. */
    async events(name: string, after = 0, tenant = TENANT): Promise<Event[]> {
      return (await (await call(`/v1/events?${search({ tenant, deployment: name, after })}`)).json()).events;
    },
  };
}

/** Each event's type, with ` FAILURE` after those that failed. */
export function typesOf(source: Pick<Result, 'events'> | readonly Event[]) {
  return ('events' in source ? source.events : source).map(({ escEvent: { event, status } }) =>
    status === 'SUCCESS' ? event.type : `${event.type} ${status}`,
  );
}
