import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { createSecureContext } from 'node:tls';
import type { Principal } from '@refit/messages';
import { messageOf, type Service, type Settings, SetupError } from '@refit/runtime';
import Fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { Histogram } from 'prom-client';
import type { Doors } from '../doors/index.ts';
import { LOGIN_WINDOW_SECONDS } from '../doors/logins.ts';
import { Refusal } from '../doors/refusal.ts';
import { requestId } from '../doors/requests.ts';
import { authenticate, refuseCrossSite } from './admission.ts';
import { explain } from './failures.ts';
import { checked, contentTypeOf, header, readJson, readQuery } from './input.ts';
import type { Answer, Route } from './route.ts';

declare module 'fastify' {
  interface FastifyRequest {
    user?: Principal;
  }
}

const NOBODY: Principal = { name: '', role: 'reader', tenants: [] };
const STANDARD_HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
};
/** How long a stop waits for clients to take their last answers. */
const PARTING_MS = 5000;

export async function startHttp(doors: Doors, routes: readonly Route[]): Promise<Service & { url: string }> {
  const { settings } = doors.host;
  const https = readTls(settings);
  const app = new HttpDoor(doors, routes, https).app;
  try {
    await app.listen({ host: settings.REFIT_HOST, port: settings.REFIT_HTTP_PORT });
  } catch (thrown) {
    throw new SetupError(
      `The gateway cannot listen, so check REFIT_HOST and REFIT_HTTP_PORT. ${messageOf(thrown)}`,
    );
  }
  const { address, family, port } = app.server.address() as AddressInfo;
  const reachable = ['0.0.0.0', '::'].includes(address)
    ? '127.0.0.1'
    : family === 'IPv6'
      ? `[${address}]`
      : address;
  return {
    url: `${https ? 'https' : 'http'}://${reachable}:${port}`,
    async stop(): Promise<void> {
      // A connection whose answer was under way becomes idle only later, and would then be kept alive.
      const sweeping = setInterval(() => app.server.closeIdleConnections(), 20);
      const deadline = setTimeout(() => app.server.closeAllConnections(), PARTING_MS);
      await app.close();
      clearInterval(sweeping);
      clearTimeout(deadline);
    },
  };
}

interface Tls {
  readonly cert: Buffer;
  readonly key: Buffer;
}

function readTls({ REFIT_TLS_CERT_FILE: certFile, REFIT_TLS_KEY_FILE: keyFile }: Settings): Tls | null {
  if (!certFile && !keyFile) return null;
  if (!certFile || !keyFile)
    throw new SetupError('TLS needs both REFIT_TLS_CERT_FILE and REFIT_TLS_KEY_FILE.');
  try {
    const tls = { cert: readFileSync(certFile), key: readFileSync(keyFile) };
    createSecureContext(tls);
    return tls;
  } catch (thrown) {
    throw new SetupError(`REFIT_TLS_CERT_FILE and REFIT_TLS_KEY_FILE cannot be used. ${messageOf(thrown)}`);
  }
}

/** Serves a table of routes. */
class HttpDoor {
  readonly app: FastifyInstance;
  readonly #doors: Doors;
  readonly #seconds: Histogram<'method' | 'route' | 'status'>;

  constructor(doors: Doors, routes: readonly Route[], https: Tls | null) {
    this.#doors = doors;
    this.#seconds = new Histogram({
      name: 'refit_http_seconds',
      help: 'How long HTTP calls took, waits included',
      labelNames: ['method', 'route', 'status'],
      buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 15, 120],
      registers: [doors.host.metrics],
    });
    this.app = Fastify({
      https,
      bodyLimit: doors.host.config.limits.request_bytes,
      requestTimeout: 120_000,
      genReqId: () => randomUUID(),
      // Lengths are the model's to judge, and Node bounds the whole URL.
      routerOptions: { maxParamLength: 16_384, ignoreTrailingSlash: true },
      frameworkErrors: (err, request, reply) => this.#fail(err, request, reply),
    });
    this.app.decorateRequest('user');
    // A body's content shows what it is, whatever type curl puts on it.
    this.app.removeAllContentTypeParsers();
    this.app.addContentTypeParser('*', { parseAs: 'buffer' }, (_, bytes, done) => done(null, bytes));
    this.app.setErrorHandler((err, request, reply) => this.#fail(err, request, reply));
    // In a hook, so that no body is read for an unknown path.
    this.app.addHook('onRequest', async ({ is404, method }) => {
      if (is404)
        throw new Refusal('absent', `There is no such route for ${method}. /v1/openapi.json lists them.`);
    });
    for (const route of routes) this.#add(route);
  }

  #add(route: Route): void {
    this.app.route({
      method: route.method,
      url: route.path.replace(/\{(\w+)\}/g, ':$1'),
      onRequest: (request) => this.#admit(route, request),
      handler: async (request, reply) => this.#send(reply, await this.#call(route, request, reply)),
      errorHandler: (err, request, reply) => this.#fail(err, request, reply, route),
      onResponse: async ({ id, method, user }, { statusCode: status, elapsedTime }) => {
        const about = { method, route: route.path, status };
        this.#seconds.observe(about, elapsedTime / 1000);
        this.#doors.host.log.debug(
          { requestId: id, user: user?.name, ...about },
          'An HTTP call was answered',
        );
      },
    });
  }

  /** Before the body is read. */
  async #admit(route: Route, request: FastifyRequest): Promise<void> {
    const { headers, ip } = request;
    // Fastify would refuse a malformed type, which does not matter here.
    headers['content-type'] = contentTypeOf(headers);
    if (route.method !== 'GET') refuseCrossSite(headers);
    if (!route.open) request.user = await authenticate(this.#doors.logins, ip, headers.authorization);
    if (route.method !== 'GET') request.id = requestId(header(headers, 'Idempotency-Key'));
  }

  #call(route: Route, request: FastifyRequest, reply: FastifyReply): Answer | Promise<Answer> {
    const { id, headers, user = NOBODY } = request;
    const bytes = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
    return route.handle({
      user,
      id,
      params: request.params as Record<string, string>,
      query: route.open ? {} : readQuery(route.query, request.query as object),
      body: route.body && checked(route.body, readJson(bytes), 'field'),
      bytes,
      headers,
      contentType: headers['content-type'],
      signal: this.#endOf(reply),
    });
  }

  #endOf({ raw }: FastifyReply): AbortSignal {
    const { stopping } = this.#doors;
    const ended = new AbortController();
    const end = (): void => {
      stopping.removeEventListener('abort', end);
      ended.abort(null);
    };
    stopping.addEventListener('abort', end);
    raw.once('close', end);
    if (stopping.aborted || raw.destroyed) end();
    return ended.signal;
  }

  async #fail(
    err: unknown,
    request: FastifyRequest,
    reply: FastifyReply,
    route?: Route,
  ): Promise<FastifyReply> {
    const { config, log } = this.#doors.host;
    const { id, user, headers } = request;
    const { status, problems } = explain(err, config.limits);
    if (status >= 500)
      log[status === 500 ? 'error' : 'warn'](
        { requestId: id, route: route?.path, err },
        'An HTTP call failed',
      );
    // A page that asks for the login itself does not want the browser's own dialog.
    if (status === 401 && !headers['x-requested-with'])
      reply.header('www-authenticate', 'Basic realm="Refit", charset="UTF-8"');
    if (status === 429 || status === 503)
      reply.header('retry-after', status === 429 ? LOGIN_WINDOW_SECONDS : 1);
    const answer = await route?.fail?.({ status, problems, id, user, headers });
    return this.#send(reply, { status, ...(answer ?? { body: { problems } }) });
  }

  #send(reply: FastifyReply, { status = 200, headers, type, body }: Answer): FastifyReply {
    // Fastify would put names in lower case, and scripts written for ESC look for its spelling.
    const all = { ...STANDARD_HEADERS, 'x-request-id': reply.request.id, ...headers };
    for (const [name, value] of Object.entries(all)) reply.raw.setHeader(name, value);
    if (type) reply.type(`${type}; charset=utf-8`);
    return reply.code(status).send(body);
  }
}
