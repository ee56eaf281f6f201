import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { Daemon } from './daemon.ts';
import {
  addresses,
  claimFolder,
  controls,
  findCommand,
  freePort,
  freePorts,
  LOOPBACK,
  type Ports,
  type Server,
  type ServerOptions,
  startAll,
} from './server.ts';

export const RABBIT_READY = /Server startup complete/;
/** The account, if there is a password. Without one it is RabbitMQ's `guest`. */
export const RABBIT_USER = 'refit';

/** The password is stored in the data folder at the first start, and a different one later has no effect. */
export interface RabbitOptions extends ServerOptions {
  /** Settings of the `rabbit` application that rabbitmq.conf has no key for, as Erlang terms. */
  readonly advanced?: Readonly<Record<string, string | number>>;
}

export interface Rabbit extends Server {
  /** Runs rabbitmqctl on this node, and gives what it prints. */
  ctl(...args: string[]): Promise<string>;
}

/** What the nodes of a cluster share. */
interface Cluster {
  readonly epmdPort: number;
  readonly cookie: string;
  join(node: Daemon): Promise<void>;
  leave(node: Daemon): Promise<void>;
}

/** Debian's script on PATH switches to the system's own account and folders, so the real one comes first. */
export function findRabbit(): string | undefined {
  return findCommand('rabbitmq-server', '/usr/lib/rabbitmq/bin');
}

export function rabbitConfig(host: string, { port, tlsPort }: Ports, options: RabbitOptions): string[] {
  const { tls, config = [] } = options;
  return [
    `listeners.tcp.default = ${host}:${port}`,
    ...(tls
      ? [
          `listeners.ssl.default = ${host}:${tlsPort}`,
          `ssl_options.cacertfile = ${tls.caFile}`,
          `ssl_options.certfile = ${tls.certFile}`,
          `ssl_options.keyfile = ${tls.keyFile}`,
        ]
      : []),
    // An eighth of the default, which is also held in memory and read again at each start.
    'raft.wal_max_size_bytes = 67108864',
    ...config,
  ];
}

export function rabbitEnv({ password, advanced = {} }: RabbitOptions): Record<string, string> {
  // RabbitMQ would store any other as something else, and then refuse it.
  if (password && /[^ -~]/.test(password)) throw new Error("A private broker's password must be ASCII.");
  const settings = Object.entries(advanced).map(([key, value]) => `-rabbit ${key} ${value}`);
  return {
    RABBITMQ_LOGS: '-',
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: settings.join(' '),
    // Schedulers that neither spin nor pin themselves leave a small machine's cores to others.
    RABBITMQ_SCHEDULER_BUSY_WAIT_THRESHOLD: 'none',
    RABBITMQ_SCHEDULER_BIND_TYPE: 'u',
    ...(password && { RABBITMQ_DEFAULT_USER: RABBIT_USER, RABBITMQ_DEFAULT_PASS: password }),
  };
}

export async function startRabbit(options: RabbitOptions = {}): Promise<Rabbit> {
  const node = await prepareNode('rabbit@localhost', await prepareCluster(), options);
  await startAll([node]);
  return node;
}

export async function startRabbitCluster(size: number, options: RabbitOptions = {}): Promise<Rabbit[]> {
  const cluster = await prepareCluster();
  const names = Array.from({ length: size }, (_, index) => `rabbit${index + 1}@localhost`);
  const config = [
    'cluster_formation.peer_discovery_backend = classic_config',
    ...names.map((name, index) => `cluster_formation.classic_config.nodes.${index + 1} = ${name}`),
    ...(options.config ?? []),
  ];
  const nodes = await Promise.all(
    names.map((name) =>
      prepareNode(name, cluster, {
        ...options,
        config,
        folder: options.folder && join(options.folder, name),
      }),
    ),
  );
  await startAll(nodes);
  return nodes;
}

async function prepareNode(name: string, cluster: Cluster, options: RabbitOptions): Promise<Rabbit> {
  const binary = required(findRabbit());
  const common = rabbitEnv(options);
  const ports = await freePorts();
  const folder = await claimFolder(options.folder, 'rabbit');
  const file = (base: string): string => join(folder.path, base);
  await writeFile(file('rabbitmq.conf'), [...rabbitConfig(LOOPBACK, ports, options), ''].join('\n'));
  await writeFile(file('enabled_plugins'), '[].\n');
  await writeFile(file('.erlang.cookie'), cluster.cookie, { mode: 0o600 });
  const env = {
    ...common,
    PATH: process.env.PATH,
    HOME: folder.path,
    LANG: 'C.UTF-8',
    ERL_EPMD_PORT: `${cluster.epmdPort}`,
    ERL_CRASH_DUMP_SECONDS: '0',
    ERL_FLAGS: '-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}',
    RABBITMQ_NODENAME: name,
    RABBITMQ_DIST_PORT: `${await freePort()}`,
    RABBITMQ_CONFIG_FILE: file('rabbitmq.conf'),
    RABBITMQ_ENABLED_PLUGINS_FILE: file('enabled_plugins'),
    RABBITMQ_MNESIA_BASE: file('data'),
    RABBITMQ_LOG_BASE: folder.path,
    RABBITMQ_PID_FILE: file('pid'),
    // These two do not exist. Naming them keeps the system's own from being read.
    RABBITMQ_CONF_ENV_FILE: file('rabbitmq-env.conf'),
    RABBITMQ_ADVANCED_CONFIG_FILE: file('advanced.config'),
  };
  const daemon = new Daemon({ command: [binary], env, logFile: file('rabbitmq.log'), ready: RABBIT_READY });
  const { start, stop, kill, dispose } = controls(daemon, folder);
  const leave = (): Promise<void> => cluster.leave(daemon);
  return {
    ...addresses('amqp', ports, RABBIT_USER, options.password),
    start: () => cluster.join(daemon).then(start),
    stop: () => stop().then(leave),
    kill: () => kill().then(leave),
    dispose: () => dispose().then(leave),
    ctl: async (...args) =>
      (await promisify(execFile)(join(dirname(binary), 'rabbitmqctl'), args, { env })).stdout,
  };
}

/** Erlang would start its port mapper as a daemon that outlives it. This one runs only while a node does. */
async function prepareCluster(): Promise<Cluster> {
  const epmdPort = await freePort();
  const epmd = new Daemon({
    command: [required(findCommand('epmd')), '-address', LOOPBACK, '-port', `${epmdPort}`],
    logFile: '/dev/null',
    ready: /^/,
  });
  const running = new Set<Daemon>();
  let pending = Promise.resolve();
  const syncEpmd = (): Promise<void> => {
    pending = pending.then(() => (running.size > 0 ? epmd.start() : epmd.kill()));
    return pending;
  };
  return {
    epmdPort,
    cookie: randomBytes(24).toString('hex'),
    join(node): Promise<void> {
      running.add(node);
      return syncEpmd();
    },
    leave(node): Promise<void> {
      running.delete(node);
      return syncEpmd();
    },
  };
}

function required(path: string | undefined): string {
  if (path) return path;
  throw new Error('RabbitMQ is not installed. On Debian or Ubuntu: sudo apt-get install rabbitmq-server');
}
