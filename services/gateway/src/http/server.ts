import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { createSecureContext } from 'node:tls';
import type { Principal } from '@refit/messages';
import { nameOfSegment } from '@refit/messages';
import { messageOf, type Service, type Settings, SetupError } from '@refit/runtime';
import Fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { Histogram } from 'prom-client';
import { LOGIN_WINDOW_SECONDS } from '../core/logins.ts';
import { Refusal } from '../core/refusal.ts';
import { requestId } from '../core/requests.ts';
import type { GatewayServices } from '../core/services.ts';
import { authenticate, refuseCrossSite } from './authentication.ts';
import { explain } from './failures.ts';
import { checked, contentTypeOf, header, readJson, readQuery } from './input.ts';
import type { HttpResponse, Route } from './route.ts';

declare module 'fastify' {
  interface FastifyRequest {
    user?: Principal;
  }
}

const ANONYMOUS: Principal = { name: '', role: 'reader', tenants: [] };
const STANDARD_HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
};
/** How long a stop waits for clients to take their last answers. */
const SHUTDOWN_GRACE_MS = 5000;

export async function startHttp(
  services: GatewayServices,
  routes: readonly Route[],
): Promise<Service & { url: string }> {
  const { settings } = services.host;
  const https = readTls(settings);
  const app = new HttpServer(services, routes, https).app;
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
      const closingIdle = setInterval(() => app.server.closeIdleConnections(), 20);
      const deadline = setTimeout(() => app.server.closeAllConnections(), SHUTDOWN_GRACE_MS);
      await app.close();
      clearInterval(closingIdle);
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
class HttpServer {
  readonly app: FastifyInstance;
  readonly #services: GatewayServices;
  readonly #seconds: Histogram<'method' | 'route' | 'status'>;

  constructor(services: GatewayServices, routes: readonly Route[], https: Tls | null) {
    this.#services = services;
    this.#seconds = new Histogram({
      name: 'refit_http_seconds',
      help: 'How long HTTP calls took, waits included',
      labelNames: ['method', 'route', 'status'],
      buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 15, 120],
      registers: [services.host.metrics],
    });
    this.app = Fastify({
      https,
      bodyLimit: services.host.config.limits.request_bytes,
      requestTimeout: 120_000,
      genReqId: () => randomUUID(),
      // The model checks the lengths of names, and Node limits the whole URL.
      routerOptions: { maxParamLength: 16_384, ignoreTrailingSlash: true },
      frameworkErrors: (err, request, reply) => this.#fail(err, request, reply),
    });
    this.app.decorateRequest('user');
    // The format is detected from the body, because curl labels any body as a form by default.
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
      onRequest: (request) => this.#checkHeaders(route, request),
      handler: async (request, reply) => this.#send(reply, await this.#call(route, request, reply)),
      errorHandler: (err, request, reply) => this.#fail(err, request, reply, route),
      onResponse: async ({ id, method, user }, { statusCode: status, elapsedTime }) => {
        const about = { method, route: route.path, status };
        this.#seconds.observe(about, elapsedTime / 1000);
        this.#services.host.log.debug(
          { requestId: id, user: user?.name, ...about },
          'An HTTP call was answered',
        );
      },
    });
  }

  /** Runs before the body is read, so that an unauthenticated client cannot make the gateway buffer one. */
  async #checkHeaders(route: Route, request: FastifyRequest): Promise<void> {
    const { headers, ip } = request;
    // Fastify would refuse a malformed type, which does not matter here.
    headers['content-type'] = contentTypeOf(headers);
    if (route.method !== 'GET') refuseCrossSite(headers);
    if (!route.open) request.user = await authenticate(this.#services.logins, ip, headers.authorization);
    if (route.method !== 'GET') request.id = requestId(header(headers, 'Idempotency-Key'));
  }

  #call(route: Route, request: FastifyRequest, reply: FastifyReply): HttpResponse | Promise<HttpResponse> {
    const { id, headers, user = ANONYMOUS } = request;
    const bytes = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
    return route.handle({
      user,
      id,
      params: Object.fromEntries(
        Object.entries(request.params as Record<string, string>).map(([name, segment]) => [
          name,
          nameOfSegment(segment),
        ]),
      ),
      query: route.open ? {} : readQuery(route.query, request.query as object),
      body: route.body && checked(route.body, readJson(bytes), 'field'),
      bytes,
      headers,
      contentType: headers['content-type'],
      signal: this.#abortSignalOf(reply),
    });
  }

  #abortSignalOf({ raw }: FastifyReply): AbortSignal {
    const { stopping } = this.#services;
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
    const { config, log } = this.#services.host;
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

  #send(reply: FastifyReply, { status = 200, headers, type, body }: HttpResponse): FastifyReply {
    // Fastify would put names in lower case, and scripts written for ESC look for its spelling.
    const all = { ...STANDARD_HEADERS, 'x-request-id': reply.request.id, ...headers };
    for (const [name, value] of Object.entries(all)) reply.raw.setHeader(name, value);
    if (type) reply.type(`${type}; charset=utf-8`);
    return reply.code(status).send(body);
  }
}
