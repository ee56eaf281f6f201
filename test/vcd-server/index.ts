import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { createInventory, vmsOf } from './inventory.ts';
import { Logins } from './logins.ts';
import { DEFAULTS, type Options } from './options.ts';
import { ApiError, document, errorTag, type Reply, tag } from './protocol.ts';
import { route } from './routes.ts';
import { validate } from './schemas.ts';
import type { ServerState } from './state.ts';
import { Tasks } from './tasks.ts';

export { ApiError };
export type VcdOptions = Partial<Options>;
export type VcdServer = Awaited<ReturnType<typeof startVcdServer>>;

interface Request {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

export interface Exchange {
  /** The method and path, as in `POST /api/sessions`. */
  route: string;
  status: number;
  /** The `minorErrorCode`, if the answer was an error. */
  code?: string;
  at: number;
}

/**
 * May answer in the server's place, or throw an ApiError. With `lose reply`, the call takes effect but gets no
 * answer.
 */
type Interceptor = () => Reply | 'lose reply' | undefined;

/**
 * A strict, stateful stand-in for Cloud Director, on loopback. Where the real behaviour is unknown, it assumes the
 * stricter one.
 */
export async function startVcdServer(given: VcdOptions = {}) {
  const options = { ...DEFAULTS, ...given };
  const inventory = createInventory(options);
  const tasks = new Tasks(options);
  const logins = new Logins(options);
  const exchanges: Exchange[] = [];
  const interceptors: { pattern: RegExp; interceptor: Interceptor }[] = [];

  async function answer({ method, headers, body }: Request, url: URL, what: string): Promise<Reply> {
    const opened = logins.open(what, headers, String(body), server.base);
    if (opened) return opened;
    const version = logins.version(headers);
    const login = logins.require(headers);
    if (what === 'GET /api/session')
      return document(tag('Session', { user: options.username, org: options.org }));
    if (what === 'DELETE /api/session') {
      logins.live.delete(login);
      return { status: 204 };
    }
    const { 'content-type': contentType, 'content-range': contentRange } = headers;
    if (contentType?.endsWith('+xml') && options.xsdDir) await validate(options.xsdDir, String(body));
    return route(server, { method, url, version, contentType, contentRange, body });
  }

  /** Undefined if the reply is to be lost. */
  async function handle(request: Request): Promise<Reply | undefined> {
    const url = new URL(request.url, server.base);
    const exchange: Exchange = { route: `${request.method} ${url.pathname}`, status: 0, at: Date.now() };
    exchanges.push(exchange);
    let reply: Reply;
    let intercepted: ReturnType<Interceptor>;
    try {
      const next = interceptors.findIndex(({ pattern }) => pattern.test(exchange.route));
      intercepted = next < 0 ? undefined : interceptors.splice(next, 1)[0].interceptor();
      reply = typeof intercepted === 'object' ? intercepted : await answer(request, url, exchange.route);
    } catch (thrown) {
      const refusal =
        thrown instanceof ApiError ? thrown : new ApiError(500, 'INTERNAL_SERVER_ERROR', thrown.stack);
      exchange.code = refusal.code;
      reply = document(errorTag(refusal), refusal.status);
    }
    exchange.status = reply.status;
    return intercepted === 'lose reply' ? undefined : reply;
  }

  const http = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const reply = await buffer(request).then(
      (body) => handle({ method, url, headers, body }),
      () => undefined,
    );
    if (reply) response.writeHead(reply.status, reply.headers).end(reply.body);
    else response.destroy();
  });
  await once(http.listen(options.port, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(http.address() as AddressInfo).port}`;
  const server: ServerState = {
    options,
    inventory,
    tasks,
    reserved: new Set(),
    base: options.publicUrl ?? url,
  };

  return {
    url,
    options,
    inventory,
    tasks,
    logins,
    exchanges,
    /** Answers without a socket, which virtual time could not wait for. */
    handle,
    vms: () => vmsOf(inventory),
    /** Runs once, before the next call whose route matches. */
    onNext(pattern: RegExp, interceptor: Interceptor) {
      interceptors.push({ pattern, interceptor });
    },
    /** Starts a task on the vApp, as another client would. */
    startForeignTask(vappName: string, ms?: number): undefined {
      const vapp = inventory.vapps.find(({ name }) => name === vappName);
      tasks.start({ operation: 'vappCreateSnapshot', owner: vapp, vapp, ms });
    },
    async stop() {
      tasks.stop();
      http.closeAllConnections();
      await new Promise((closed) => http.close(closed));
    },
  };
}
