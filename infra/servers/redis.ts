import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Daemon } from './daemon.ts';
import {
  addresses,
  claimFolder,
  controls,
  findCommand,
  freePorts,
  LOOPBACK,
  type Ports,
  type Server,
  type ServerOptions,
  startAll,
} from './server.ts';

export const REDIS_READY = /Ready to accept connections/;

const quoted = JSON.stringify;

export function findRedis(): string | undefined {
  return findCommand('redis-server') ?? findCommand('valkey-server');
}

/** Durable as Refit needs it: a write is on disk before it is answered, and nothing is evicted. */
export function redisConfig(host: string, ports: Ports, options: ServerOptions): string[] {
  return [
    'appendonly yes',
    'appendfsync always',
    'save ""',
    'maxmemory-policy noeviction',
    'repl-diskless-sync-delay 0',
    // A primary needs this too, for when it comes back as a replica.
    ...(options.password ? [`masterauth ${quoted(options.password)}`] : []),
    ...commonConfig(host, ports, options),
  ];
}

export async function startRedis(options: ServerOptions = {}): Promise<Server> {
  const ports = await freePorts();
  return launch(ports, options, redisConfig(LOOPBACK, ports, options), [], REDIS_READY);
}

/** Give it the primary's password. It may still be copying the primary when this resolves. */
export function startReplica(primary: Server, options: ServerOptions = {}): Promise<Server> {
  return startRedis({
    ...options,
    config: [`replicaof ${LOOPBACK} ${primary.port}`, ...(options.config ?? [])],
  });
}

export interface SentinelOptions extends ServerOptions {
  /** The name under which it knows the primary. */
  readonly name: string;
  readonly quorum: number;
}

/** `password` is the sentinel's own. It takes the primary's from that server's URL. */
export async function startSentinel(primary: Server, options: SentinelOptions): Promise<Server> {
  const { name, quorum } = options;
  const ports = await freePorts();
  const primaryPassword = decodeURIComponent(new URL(primary.url).password);
  const config = [
    `sentinel monitor ${name} ${LOOPBACK} ${primary.port} ${quorum}`,
    `sentinel down-after-milliseconds ${name} 1000`,
    `sentinel failover-timeout ${name} 5000`,
    ...(primaryPassword ? [`sentinel auth-pass ${name} ${quoted(primaryPassword)}`] : []),
    ...commonConfig(LOOPBACK, ports, options),
  ];
  return launch(ports, options, config, ['--sentinel'], /\+monitor master/);
}

function commonConfig(host: string, { port, tlsPort }: Ports, options: ServerOptions): string[] {
  const { password, tls, config = [] } = options;
  return [
    `bind ${host}`,
    `port ${port}`,
    ...(password ? [`requirepass ${quoted(password)}`] : []),
    ...(tls
      ? [
          `tls-port ${tlsPort}`,
          `tls-ca-cert-file ${quoted(tls.caFile)}`,
          `tls-cert-file ${quoted(tls.certFile)}`,
          `tls-key-file ${quoted(tls.keyFile)}`,
          'tls-auth-clients no',
        ]
      : []),
    ...config,
  ];
}

async function launch(
  ports: Ports,
  options: ServerOptions,
  config: string[],
  flags: string[],
  ready: RegExp,
): Promise<Server> {
  const binary = findRedis();
  if (!binary)
    throw new Error('Redis is not installed. On Debian or Ubuntu: sudo apt-get install redis-server');
  const folder = await claimFolder(options.folder, 'redis');
  const file = join(folder.path, 'redis.conf');
  // Written once, since a failover records each server's new role in it.
  await writeFile(file, [`dir ${quoted(folder.path)}`, ...config, ''].join('\n'), { mode: 0o600 });
  const daemon = new Daemon({
    command: [binary, file, ...flags],
    logFile: join(folder.path, 'redis.log'),
    ready,
  });
  const server = { ...addresses('redis', ports, '', options.password), ...controls(daemon, folder) };
  await startAll([server]);
  return server;
}
