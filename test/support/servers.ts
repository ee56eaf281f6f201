/**
 * RabbitMQ and Redis for tests. A run shares one of each, at `amqpUrl()` and `redisUrl()`, and its tests keep apart by
 * `uniqueNamespace()`. A test that kills or reconfigures a server takes its own, and calls `dispose()` on it.
 *
 * A broker takes about ten seconds to start. To use servers that are already running instead:
 *
 *   REFIT_TEST_AMQP_URL=amqp://127.0.0.1:5672 REFIT_TEST_REDIS_URL=redis://127.0.0.1:6379 npx vitest run test/bus
 *
 * Those may serve others too, so no test stops, flushes or reconfigures the shared servers.
 */
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import {
  findCommand,
  findRabbit,
  findRedis,
  type Rabbit,
  type RabbitOptions,
  type Server,
  type ServerOptions,
  startRabbit,
  startRabbitCluster,
  startRedis,
  startReplica,
  startSentinel,
} from '../../infra/servers/index.ts';

export { freePort, type Rabbit, type Server } from '../../infra/servers/index.ts';

const run = promisify(execFile);
const SERVER_PACKAGES = ['rabbitmq-server', 'redis-server'];

export const amqpUrl = () => shared('REFIT_TEST_AMQP_URL');
export const redisUrl = () => shared('REFIT_TEST_REDIS_URL');
export const uniqueNamespace = () => `test-${randomBytes(6).toString('hex')}`;

export async function ownRabbit(options: RabbitOptions = {}): Promise<Rabbit> {
  const containers = await containersUnless(findRabbit);
  return containers ? containers.rabbitContainer(options) : startRabbit(options);
}

export async function ownRedis(options: ServerOptions = {}): Promise<Server> {
  const containers = await containersUnless(findRedis);
  return containers ? containers.redisContainer(options) : startRedis(options);
}

/**
 * Call this between declaring queues and `kill()`. RabbitMQ 3.10 saves its register of quorum queues a moment after it
 * answers. Killed before then, it comes back with a queue that is empty and never elects a leader.
 */
export async function saveQueueRegister(rabbit: Rabbit): Promise<void> {
  await rabbit.ctl('eval', '[dets:sync(Table) || Table <- dets:all()].');
}

/** Its nodes find each other on loopback, so containers will not do. */
export async function ownRabbitCluster(size: number, options: RabbitOptions = {}): Promise<Rabbit[]> {
  await ensure('RabbitMQ', findRabbit, SERVER_PACKAGES);
  return startRabbitCluster(size, options);
}

/**
 * A primary, a replica, and sentinels that know the primary as `name`. Containers will not do here either. They take a
 * moment to find each other: wait for `SENTINEL REPLICAS` and `SENTINEL CKQUORUM` before causing a failover.
 */
export async function ownRedisWithSentinels({
  count = 3,
  name = 'refit',
  ...options
}: SentinelSetOptions = {}) {
  await ensure('Redis', findRedis, SERVER_PACKAGES);
  const primary = await startRedis(options);
  const replica = await startReplica(primary, options);
  const quorum = Math.floor(count / 2) + 1;
  const sentinels = await Promise.all(
    Array.from({ length: count }, () => startSentinel(primary, { name, quorum })),
  );
  const dispose = async () => {
    await Promise.all([...sentinels, replica, primary].map((server) => server.dispose()));
  };
  return { name, primary, replica, sentinels, dispose };
}

type SentinelSetOptions = Omit<ServerOptions, 'folder'> & { count?: number; name?: string };

/**
 * Installs Debian's packages if the command is missing and we are root. Otherwise fails with the command to run.
 * `command` is a program, or a command line that has to succeed: `['/usr/bin/python3', '-c', 'import pika']`.
 */
export function ensureInstalled(command: string | readonly string[], debianPackages: readonly string[]) {
  if (typeof command === 'string') return ensure(command, () => findCommand(command), debianPackages);
  const [program = '', ...args] = command;
  return ensure(`\`${command.join(' ')}\``, () => run(program, args).catch(() => false), debianPackages);
}

async function ensure(what: string, present: () => unknown, packages: readonly string[]): Promise<void> {
  if (await present()) return;
  const install = ['install', '-y', '--no-install-recommends', ...packages];
  if (process.getuid?.() !== 0 || !findCommand('apt-get'))
    throw new Error(
      `These tests need ${what}. On Debian or Ubuntu, run:\n\n  sudo apt-get update && sudo apt-get ${install.join(' ')}\n`,
    );
  console.warn(`Installing ${packages.join(', ')} for the tests.`);
  // Test files run side by side, and apt does not wait for its own locks.
  const lock = join(tmpdir(), 'refit-apt.lock');
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  for (const args of [['update'], install])
    await run('flock', [lock, 'apt-get', '-qq', '-o', 'DPkg::Lock::Timeout=120', ...args], {
      env,
      maxBuffer: 2 ** 26,
    });
  if (!(await present())) throw new Error(`Installing ${packages.join(', ')} did not provide ${what}.`);
}

/** Gives nothing if the server's binary is to be used, having installed it if need be. */
async function containersUnless(find: () => string | undefined) {
  if (find()) return undefined;
  const containers = await import('./containers.ts');
  if (await containers.dockerAnswers()) return containers;
  await ensure('RabbitMQ and Redis, or Docker', find, SERVER_PACKAGES);
  return undefined;
}

function shared(variable: string): string {
  const url = process.env[variable];
  if (url) return url;
  throw new Error(`${variable} is not set. Only tests under test/ are given servers.`);
}
