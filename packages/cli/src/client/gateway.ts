import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { DeploymentRef, DeploymentView, Event } from '@refit/messages';
import type { Problem } from '@refit/model';
import { messageOf, readSettings, type Settings, SetupError } from '@refit/runtime';

/** The gateway refused a call, or could not be reached. */
export class GatewayError extends Error {
  /** Whether a retry may succeed. */
  readonly transient: boolean;

  constructor(message: string, transient = false) {
    super(message);
    this.transient = transient;
  }
}

export type Query = Readonly<Record<string, string | number | boolean | undefined>>;

export function routeOf({ tenant, name }: DeploymentRef): string {
  return `/v1/deployments/${encodeURIComponent(tenant)}/${encodeURIComponent(name)}`;
}

/** The gateway's HTTP API, at REFIT_URL. */
export class Gateway {
  readonly #url: string;
  readonly #authorization: string;

  constructor(env: NodeJS.ProcessEnv) {
    const settings = readSettings(env);
    const scheme = settings.REFIT_TLS_CERT_FILE ? 'https' : 'http';
    this.#url = (env.REFIT_URL || `${scheme}://127.0.0.1:${settings.REFIT_HTTP_PORT}`).replace(/\/+$/, '');
    if (!/^https?:\/\/[^@]+$/.test(this.#url) || !URL.canParse(this.#url)) {
      throw new SetupError(
        'REFIT_URL must be like http://127.0.0.1:8080. The login goes in REFIT_USER and REFIT_PASSWORD.',
      );
    }
    const login = `${env.REFIT_USER || 'admin'}:${env.REFIT_PASSWORD || adminPassword(settings)}`;
    this.#authorization = `Basic ${Buffer.from(login).toString('base64')}`;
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

  view(deployment: DeploymentRef): Promise<DeploymentView> {
    return this.call(routeOf(deployment));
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
      return await fetch(`${this.#url}${path}?${new URLSearchParams(given)}`, { ...init, headers });
    } catch (thrown) {
      const cause = messageOf((thrown as Error).cause ?? thrown);
      throw new GatewayError(
        `Refit does not answer at ${this.#url} (${cause}). Start it with "refit up", or set REFIT_URL.`,
        true,
      );
    }
  }

  #errorFor({ status, ok }: Response, problems: readonly Problem[] | undefined): GatewayError {
    if (status === 401)
      return new GatewayError(`${this.#url} refused the login. Check REFIT_USER and REFIT_PASSWORD.`);
    const message = problems?.map((problem) => problem.message).join(' ');
    return new GatewayError(
      message || `${this.#url} gave an answer that is not Refit's (HTTP ${status}).`,
      ok || status >= 500,
    );
  }
}

function adminPassword({ REFIT_ADMIN_PASSWORD, REFIT_STATE_DIR }: Settings): string {
  if (REFIT_ADMIN_PASSWORD) return REFIT_ADMIN_PASSWORD;
  const file = join(REFIT_STATE_DIR, 'admin-password');
  try {
    return readFileSync(file, 'utf8').trim();
  } catch {
    throw new SetupError(
      `There is no password to log in with. Set REFIT_PASSWORD, or run "refit up", which keeps one in ${file}.`,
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
