import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import type { Job, VmBuild } from '@refit/executor';
import {
  connectorSchema,
  createLog,
  type OpenStackConnector,
  parseConfig,
  readSettings,
  sleep,
} from '@refit/runtime';
import { Registry } from 'prom-client';
import { onTestFinished } from 'vitest';
import { createDriver } from '../src/index.ts';

export const PASSWORD = 'correct-horse';
export const site = { vim: 'cloud' };

export interface Request {
  route: string;
  query: URLSearchParams;
  body: ReturnType<typeof JSON.parse>;
  headers: http.IncomingHttpHeaders;
}
export type Reply = [status: number, body?: unknown, headers?: http.OutgoingHttpHeaders];

/** A Keystone on loopback, in front of whatever routes a test gives it. `*` in a route is one path segment. */
export async function startStub(
  routes: Record<string, (request: Request) => Reply> = {},
  tls?: https.ServerOptions,
) {
  const logIn = ({ body: { auth } }: Request): Reply => {
    const secret = auth.identity.password?.user.password ?? auth.identity.application_credential.secret;
    if (secret !== stub.password) return [401, { error: { code: 401, message: `Not ${secret}` } }];
    const name = auth.scope?.project.name ?? 'home';
    const [token, now] = [randomUUID(), Date.now()];
    stub.tokens.set(token, now + stub.tokenMs);
    const times = {
      issued_at: new Date(now + stub.skewMs),
      expires_at: new Date(now + stub.skewMs + stub.tokenMs),
    };
    const catalog = stub.services.map((type) => ({
      type,
      endpoints: stub.endpoints.map(([kind, region_id, path]) => ({
        interface: kind,
        region_id,
        url: url + path,
      })),
    }));
    const project = { id: auth.scope?.project.id ?? `id-of-${name}`, name };
    return [201, { token: { ...times, project, catalog } }, { 'x-subject-token': token }];
  };

  const answer = (request: Request): Reply => {
    if (request.route === 'POST /v3/auth/tokens') return (routes[request.route] ?? logIn)(request);
    if (Date.now() >= (stub.tokens.get(String(request.headers['x-auth-token'])) ?? 0))
      return [401, { error: { code: 401, title: 'Unauthorized', message: 'Authentication is required.' } }];
    const pattern = Object.keys(routes).find((route) =>
      new RegExp(`^${route.replaceAll('*', '[^/]+')}$`).test(request.route),
    );
    return pattern ? routes[pattern](request) : [418, `No stub for ${request.route}`];
  };

  const server = tls ? https.createServer(tls) : http.createServer();
  server.on('request', async (incoming, outgoing) => {
    const { pathname, searchParams: query } = new URL(incoming.url, url);
    const body = JSON.parse((await text(incoming)) || 'null');
    const request = { route: `${incoming.method} ${pathname}`, query, body, headers: incoming.headers };
    stub.requests.push(request);
    const [status, reply, headers] = answer(request);
    outgoing.writeHead(status, headers).end(typeof reply === 'object' ? JSON.stringify(reply) : reply);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());

  const url = `${tls ? 'https' : 'http'}://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const stub = {
    url,
    env: { OS_AUTH_URL: url, OS_USERNAME: 'ops', OS_PASSWORD: PASSWORD, OS_PROJECT_NAME: 'home' },
    password: PASSWORD,
    tokenMs: 3_600_000,
    skewMs: 0,
    tokens: new Map<string, number>(),
    services: ['compute', 'network', 'image'],
    endpoints: [['public', 'one', '']],
    requests: [] as Request[],
    seen: (route: string) => stub.requests.filter((request) => request.route === route),
    logins: () => stub.seen('POST /v3/auth/tokens').map(({ body }) => body.auth),
  };
  return stub;
}

/** A driver, a job for it, and all that either logs. */
export function connect(env: NodeJS.ProcessEnv, options: Partial<OpenStackConnector> = {}) {
  const logged: string[] = [];
  const log = createLog('trace', { write: (line) => logged.push(line) });
  const host = { settings: readSettings({}), config: parseConfig({}), log, metrics: new Registry() };
  const connector = connectorSchema.parse({ id: site.vim, type: 'OPENSTACK', ...options });
  const driver = createDriver(host, connector as OpenStackConnector, env);
  onTestFinished(() => driver.close());
  const job: Job = {
    site,
    deployment: { tenant: 'admin', name: 'edge' },
    owner: randomUUID(),
    extensions: {},
    log,
    assertHeld() {},
    exclusively: (_name, work) => work(),
    async until(_waitingFor, look) {
      for (;;) {
        const value = await look();
        if (value !== undefined) return value;
        await sleep(5);
      }
    },
  };
  return { driver, job, logged };
}

export function vmBuild(fields: Partial<VmBuild> = {}): VmBuild {
  return { mark: randomUUID(), name: 'vm', imageId: 'image', flavorId: '1', nics: [], day0: [], ...fields };
}

export function serverReply(id: string, fields: object = {}) {
  return { id, name: id, status: 'ACTIVE', metadata: {}, 'OS-EXT-STS:power_state': 1, ...fields };
}

export const NO_SERVER: Reply = [
  404,
  { itemNotFound: { code: 404, message: 'Instance could not be found.' } },
];
