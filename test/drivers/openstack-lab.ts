import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

const { OS_AUTH_URL = '', OS_CLIENT_CONFIG_FILE, OS_PASSWORD } = process.env;

// These tests make users and projects, which must never happen on a real cloud whose openrc file is loaded.
if (!OS_AUTH_URL.startsWith('http://127.0.0.1:') || !OS_CLIENT_CONFIG_FILE)
  throw new Error('Start the OpenStack lab, and run: eval "$(infra/labs/openstack/openstack-lab env)"');

export const LAB_DIR = dirname(dirname(OS_CLIENT_CONFIG_FILE));
const VERSIONS = { network: '/v2.0', image: '/v2' };

/** The lab's own APIs, to arrange and check things without the driver. A target is such as `network/ports`. */
export async function logIn(name: 'lab' | 'admin') {
  const who = { name, domain: { id: 'default' } };
  const identity = { methods: ['password'], password: { user: { ...who, password: OS_PASSWORD } } };
  const login = await fetch(`${OS_AUTH_URL}/auth/tokens`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ auth: { identity, scope: { project: who } } }),
  });
  const { token } = await login.json();
  const urlOf = (service: string): string =>
    token.catalog.find(({ type }) => type === service).endpoints.find((each) => each.interface === 'public')
      .url;

  async function call(method: string, target: string, body?: object, headers = {}) {
    const [service, ...path] = target.split('/');
    const reply = await fetch(`${urlOf(service)}${VERSIONS[service] ?? ''}/${path.join('/')}`, {
      method,
      headers: {
        'x-auth-token': String(login.headers.get('x-subject-token')),
        'content-type': Buffer.isBuffer(body) ? 'application/octet-stream' : 'application/json',
        'openstack-api-version': service === 'volumev3' ? 'volume 3.44' : 'compute 2.56',
        ...headers,
      },
      body: Buffer.isBuffer(body) ? body : JSON.stringify(body),
    });
    const text = await reply.text();
    if (!reply.ok && !(method === 'DELETE' && reply.status === 404))
      throw new Error(`${method} ${target}: ${reply.status} ${text}`);
    return reply.ok && text ? JSON.parse(text) : undefined;
  }

  /** Deleted when the test ends. */
  async function create(target: string, fields: object) {
    const key = target.replace(/.*\/(os-)?|s$/g, '').replace('-', '_');
    const made =
      key === 'image'
        ? await call('POST', target, fields)
        : (await call('POST', target, { [key]: fields }))[key];
    onTestFinished(() => call('DELETE', `${target}/${made.id}`));
    return made;
  }

  const read = async (target: string) => Object.values(await call('GET', target))[0];
  return { call, create, read, urlOf, projectId: token.project.id, userId: token.user.id };
}

/** A proxy for one of the lab's services. It records each token, and makes every page one item long. */
export async function pagingProxy(url: string) {
  const seen: { path: string; token: string }[] = [];
  const server = createServer((incoming, outgoing) => {
    const target = new URL(incoming.url, url);
    if (incoming.method === 'GET' && target.search) target.searchParams.set('limit', '1');
    seen.push({ path: incoming.url, token: String(incoming.headers['x-auth-token']) });
    const onward = request(target, { method: incoming.method, headers: incoming.headers }, (reply) =>
      reply.pipe(outgoing.writeHead(reply.statusCode, reply.headers)),
    );
    incoming.pipe(onward.on('error', () => outgoing.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, seen };
}

export function configDriveOf(serverId: string) {
  const read = (path: string) =>
    readFileSync(join(LAB_DIR, 'nova/config-drives', serverId, 'openstack', path));
  const { files = [] } = JSON.parse(read('latest/meta_data.json').toString());
  return {
    userData: read('latest/user_data'),
    files: Object.fromEntries(files.map(({ path, content_path }) => [path, read(content_path)])),
  };
}
