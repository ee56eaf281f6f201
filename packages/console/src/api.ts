import { type DeploymentRef, type Event, pathSegment } from '@refit/messages';
import type { Problem } from '@refit/model';

export type Query = Readonly<Record<string, string | number | boolean | undefined>>;

/** The gateway refused, or with status 0 could not be reached. */
export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export function apiPathOf({ tenant, name }: DeploymentRef): string {
  return `v1/deployments/${pathSegment(tenant)}/${pathSegment(name)}`;
}

export function vmPathOf(deployment: DeploymentRef, vm: string): string {
  return `${apiPathOf(deployment)}/vms/${pathSegment(vm)}`;
}

export function requestPathOf(id: string): string {
  return `v1/requests/${pathSegment(id)}`;
}

export function basic(user: string, password: string): string {
  return `Basic ${btoa(String.fromCharCode(...new TextEncoder().encode(`${user}:${password}`)))}`;
}

/** The public API, under one login. Paths are relative, so that the console also works behind a prefix. */
export class Api {
  readonly #authorization: string;
  readonly #onUnauthorized: () => void;

  constructor(authorization: string, onUnauthorized: () => void) {
    this.#authorization = authorization;
    this.#onUnauthorized = onUnauthorized;
  }

  async get<T>(path: string, query: Query = {}, signal?: AbortSignal): Promise<T> {
    return (await this.#fetch(path, query, { signal })).json();
  }

  /** A rejected request has a Result too, so it is returned and not thrown. */
  async post<T>(path: string, body: string | object, query: Query = {}): Promise<T> {
    const init =
      typeof body === 'string'
        ? { body }
        : { body: JSON.stringify(body), headers: { 'content-type': 'application/json' } };
    return (await this.#fetch(path, query, { method: 'POST', ...init })).json();
  }

  /** Reads server-sent events until the stream ends. EventSource will not do, as it cannot send a login. */
  async stream(query: Query, signal: AbortSignal, onEvents: (events: Event[]) => void): Promise<void> {
    const { body } = await this.#fetch('v1/events', query, {
      headers: { accept: 'text/event-stream' },
      signal,
    });
    const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
    let partial = '';
    for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
      const lines = (partial + chunk.value).split('\n');
      partial = lines.pop() ?? '';
      const data = lines
        .filter((line) => line.startsWith('data:'))
        .map((line) => JSON.parse(line.slice('data:'.length)));
      const events = data.filter((one) => one.escEvent);
      if (events.length > 0) onEvents(events);
    }
  }

  async #fetch(path: string, query: Query, init: RequestInit): Promise<Response> {
    const given = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : [[name, String(value)]],
    );
    // With `x-requested-with`, a 401 does not open the browser's own login dialog.
    const headers = { authorization: this.#authorization, 'x-requested-with': 'console', ...init.headers };
    const reply = await fetch(`${path}?${new URLSearchParams(given)}`, { ...init, headers }).catch(() => {
      throw new ApiError(0, 'Refit does not answer. Check that the gateway runs.');
    });
    if (reply.ok) return reply;
    if (reply.status === 401) this.#onUnauthorized();
    const body = (await reply
      .clone()
      .json()
      .catch(() => ({}))) as { status?: string; problems?: Problem[] };
    if (body.status === 'rejected') return reply;
    throw new ApiError(
      reply.status,
      body.problems?.map(({ message }) => message).join(' ') ?? `The gateway answered ${reply.status}.`,
    );
  }
}
