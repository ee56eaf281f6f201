import {
  type DeploymentRef,
  type DeploymentStatus,
  type Event,
  pathSegment,
  type RequestSummary,
  type Result,
} from '@refit/messages';
import { type Problem, REQUEST_LIMITS } from '@refit/model';
import { messageOf } from '@refit/runtime';
import { type Address, type AddressOptions, addressOf } from './address.ts';
import type { Body } from './files.ts';

/** The gateway refused a call, or could not be reached. */
export class GatewayError extends Error {
  /** Whether a retry may succeed. */
  readonly transient: boolean;
  /** Of the HTTP answer, if there was one. */
  readonly status?: number;

  constructor(message: string, transient = false, status?: number) {
    super(message);
    this.transient = transient;
    this.status = status;
  }
}

export type Query = Readonly<Record<string, string | number | boolean | undefined>>;

export function routeOf({ tenant, name }: DeploymentRef): string {
  return `/v1/deployments/${pathSegment(tenant)}/${pathSegment(name)}`;
}

export function requestRoute(id: string): string {
  return `/v1/requests/${pathSegment(id)}`;
}

/** The gateway that a command's options, the environment or the current context names. */
export function connect(options: AddressOptions, env = process.env): Gateway {
  const { url, context } = options;
  const flags = [...(url ? ['--url', url] : []), ...(context ? ['--context', context] : [])];
  return new Gateway(addressOf(env, options), flags);
}

/** The gateway's HTTP API. */
export class Gateway {
  readonly url: string;
  /** What a suggested command needs in order to reach this gateway too. */
  readonly flags: readonly string[];
  readonly #authorization: string;

  constructor({ url, user, secret }: Address, flags: readonly string[] = []) {
    this.url = url;
    this.flags = flags;
    this.#authorization = `Basic ${Buffer.from(`${user}:${secret}`).toString('base64')}`;
  }

  /** Gives the JSON of a successful answer, or of a rejected Result. */
  async call<Answer>(path: string, query: Query = {}, init: RequestInit = {}): Promise<Answer> {
    const reply = await this.#fetch(path, query, init);
    const body = (await reply.json().catch(() => undefined)) as
      | { id?: string; problems?: Problem[] }
      | undefined;
    if (body && (reply.ok || (body.id !== undefined && reply.status < 500))) return body as Answer;
    throw this.#errorFor(reply, body?.problems);
  }

  /** Gives undefined where the call finds nothing. */
  async orAbsent<Answer>(call: Promise<Answer>): Promise<Answer | undefined> {
    try {
      return await call;
    } catch (thrown) {
      if (thrown instanceof GatewayError && thrown.status === 404) return undefined;
      throw thrown;
    }
  }

  view(deployment: DeploymentRef, signal?: AbortSignal): Promise<DeploymentStatus> {
    return this.call(routeOf(deployment), {}, { signal });
  }

  find(deployment: DeploymentRef, signal?: AbortSignal): Promise<DeploymentStatus | undefined> {
    return this.orAbsent(this.view(deployment, signal));
  }

  result(id: string, query: Query = {}, signal?: AbortSignal): Promise<Result> {
    return this.call(requestRoute(id), query, { signal });
  }

  async requests(deployment?: DeploymentRef, limit?: number): Promise<RequestSummary[]> {
    const query = { tenant: deployment?.tenant, deployment: deployment?.name, limit };
    return (await this.call<{ requests: RequestSummary[] }>('/v1/requests', query)).requests;
  }

  async submit({ bytes, contentType }: Body, id: string, options: Query): Promise<Result> {
    const headers = { 'idempotency-key': id, ...(contentType && { 'content-type': contentType }) };
    try {
      return await this.call('/v1/requests', options, { method: 'POST', body: bytes, headers });
    } catch (thrown) {
      const unanswered = thrown instanceof GatewayError && thrown.transient && thrown.status === undefined;
      if (!unanswered || bytes.length <= REQUEST_LIMITS.bytes) throw thrown;
      // The gateway refuses a body that is too large before it has all arrived, and its answer may then be lost.
      await this.call('/v1/me');
      throw new GatewayError(
        `${this.url} broke off a request of ${bytes.length} bytes, which is probably over its limits.request_bytes (${REQUEST_LIMITS.bytes} by default). Split it, or give large day-0 text as a file.`,
      );
    }
  }

  /** Resolves once the stream is open, so that nothing that happens afterwards is missed. */
  async events(query: Query, signal?: AbortSignal): Promise<AsyncIterable<Event>> {
    const reply = await this.#fetch('/v1/events', query, {
      headers: { accept: 'text/event-stream' },
      signal,
    });
    if (reply.ok && reply.body) return parseEventStream(reply.body);
    throw this.#errorFor(
      reply,
      ((await reply.json().catch(() => ({}))) as { problems?: Problem[] }).problems,
    );
  }

  async #fetch(path: string, query: Query, init: RequestInit): Promise<Response> {
    const given = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : [[name, String(value)] as [string, string]],
    );
    const headers = { authorization: this.#authorization, ...init.headers };
    try {
      return await fetch(`${this.url}${path}?${new URLSearchParams(given)}`, { ...init, headers });
    } catch (thrown) {
      const cause = messageOf((thrown as Error).cause ?? thrown);
      throw new GatewayError(
        `Refit does not answer at ${this.url} (${cause}). Start it with "refit up", or set REFIT_URL.`,
        true,
      );
    }
  }

  #errorFor({ status, ok }: Response, problems: readonly Problem[] | undefined): GatewayError {
    if (status === 401)
      return new GatewayError(
        `${this.url} refused the login. Check REFIT_USER and REFIT_PASSWORD, or run "refit login" again.`,
      );
    const message = problems?.map((problem) => problem.message).join(' ');
    return new GatewayError(
      message || `${this.url} gave an answer that is not Refit's (HTTP ${status}).`,
      ok || status >= 500,
      status,
    );
  }
}

async function* parseEventStream(stream: ReadableStream<Uint8Array>): AsyncGenerator<Event> {
  let partial = '';
  try {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) {
      const lines = (partial + text).split('\n');
      partial = lines.pop() ?? '';
      const data = lines
        .filter((line) => line.startsWith('data:'))
        .map((line) => JSON.parse(line.slice('data:'.length)));
      yield* data.filter((one) => one.escEvent);
    }
  } catch {
    // A stream that is cut just ends. Its reader resumes from the last event, or has no more use for it.
  }
}
