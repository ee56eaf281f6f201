import { randomUUID } from 'node:crypto';
import { connect, NO_SERVER, type Reply, type Request, serverReply, startStub } from './stub.ts';

export const TASK = 'OS-EXT-STS:task_state';

type Fields = Record<string, ReturnType<typeof JSON.parse>>;

/** An entry of a server's log of actions. With no `events`, its host has not taken it up. */
export function action(name: string, events: object[], secondsAgo = 0) {
  const start_time = new Date(Date.now() - secondsAgo * 1000).toISOString().replace('Z', '000');
  return { action: name, request_id: `req-${name}`, start_time, events };
}

/**
 * A Nova and a Neutron that keep servers and ports. As in the real ones, a change is only accepted: the test says what
 * becomes of it, in `routes`, and these replace the usual answers.
 */
export async function startCloud(routes: Record<string, (request: Request) => Reply> = {}) {
  const [servers, ports, actions]: Fields[][] = [[], [], []];
  const idIn = ({ route }: Request) => route.split('/')[3];
  const serverIn = (request: Request) => servers.find(({ id }) => id === idIn(request));
  const listServers = ({ query }: Request): Reply => {
    const tags = (query.get('tags') ?? query.get('tags-any') ?? '').split(',');
    const has = (server: Fields) =>
      tags[query.has('tags') ? 'every' : 'some']((tag) => server.tags.includes(tag));
    return [
      200,
      {
        servers: servers.filter(
          (server) => has(server) && server.status === (query.get('status') ?? server.status),
        ),
      },
    ];
  };

  /** Builds a server at once, as `POST /servers` asks. */
  const build = ({ body: { server: asked } }: Request, fields: object = {}): Reply => {
    const server = serverReply(randomUUID(), { metadata: asked.metadata, tags: asked.tags, ...fields });
    servers.push(server);
    for (const port of ports) Object.assign(port, { device_id: server.id, device_owner: 'compute:nova' });
    return [202, { server }];
  };

  const stub = await startStub({
    'GET /v2.1/servers': listServers,
    'GET /v2.1/servers/detail': listServers,
    'POST /v2.1/servers': build,
    'GET /v2.1/servers/*': (request) =>
      serverIn(request) ? [200, { server: serverIn(request) }] : NO_SERVER,
    'GET /v2.1/servers/*/metadata': (request) => [200, { metadata: serverIn(request)?.metadata }],
    'DELETE /v2.1/servers/*': (request) => {
      servers.splice(servers.indexOf(serverIn(request)), 1);
      return [204];
    },
    'GET /v2.1/servers/*/os-instance-actions': () => [
      200,
      { instanceActions: actions.map(({ events, ...rest }) => rest) },
    ],
    'GET /v2.1/servers/*/os-instance-actions/*': ({ headers }) => {
      const detailed = headers['openstack-api-version'] === 'compute 2.84';
      const events = actions[0].events.map(({ details, ...event }) =>
        detailed ? { ...event, details } : event,
      );
      return [200, { instanceAction: { ...actions[0], events } }];
    },
    'GET /v2.0/ports': () => [200, { ports }],
    'GET /v2.0/subnets': () => [
      200,
      { subnets: [{ ...resource('v4'), network_id: 'lan', cidr: '192.0.2.0/24', gateway_ip: null }] },
    ],
    ...routes,
  });
  const { driver, job } = connect(stub.env);

  const addServer = (fields: object = {}) => {
    const metadata = { refit_owner: job.owner, refit_mark: 'm' };
    const tags = Object.entries(metadata).map((pair) => pair.join('='));
    servers.push(serverReply('a', { metadata, tags, ...fields }));
    return { mark: 'm', name: 'a', id: 'a' };
  };
  const addPort = (fields: object = {}) => {
    const description = `refit_owner=${job.owner} refit_mark=pm`;
    const addresses = { mac_address: '02:00:00:00:00:01', fixed_ips: [] };
    ports.push({
      ...resource('p'),
      description,
      network_id: 'lan',
      device_id: '',
      device_owner: '',
      ...addresses,
      ...fields,
    });
    return { mark: 'pm', name: 'p', id: 'p', nicid: 0, network: 'lan', networkId: 'lan' };
  };
  return { stub, driver, job, servers, ports, actions, build, addServer, addPort };
}

function resource(id: string) {
  return { id, name: id, description: '', project_id: 'id-of-home' };
}
