import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFile, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import type { ConfigFile } from '@refit/runtime';
import { build } from 'esbuild';
import { findCommand } from '../../infra/servers/index.ts';
import { ensureInstalled } from '../support/servers.ts';

const run = promisify(execFile);
const UNSHARE = ['--user', '--map-root-user', '--net'];
export const PORT = 8022;
const LISTENER = `
  require('node:net').createServer((socket) => socket.destroy()).listen(${PORT}, '::', () => process.send('up'));
  process.on('disconnect', () => process.exit());`;

export type Sandbox = Awaited<ReturnType<Awaited<ReturnType<typeof prepareSandboxes>>['start']>>;

/**
 * A sandbox is two network namespaces, joined by a veth: a monitor's, at 198.18.0.1 and fd00:18::1, and one for its VMs.
 * Neither has a default route or a link to the host, so no probe can leave.
 */
export async function prepareSandboxes() {
  await ensureInstalled('fping', ['fping']);
  await ensureInstalled('ip', ['iproute2']);
  await run('unshare', [...UNSHARE, 'true']).catch((cause) => {
    const cure = 'Run them as root, or allow it: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0';
    throw new Error(`These tests need Linux and "unshare ${UNSHARE.join(' ')}". ${cure}`, { cause });
  });
  const folder = await mkdtemp(join(tmpdir(), 'refit-sandbox-'));
  const outfile = join(folder, 'sandboxed-monitor.cjs');
  const entryPoints = [fileURLToPath(new URL('sandboxed-monitor.ts', import.meta.url))];
  await build({ entryPoints, outfile, bundle: true, platform: 'node' });
  // A copy lacks the original's file capability.
  await copyFile(findCommand('fping') ?? 'fping', join(folder, 'fping'));
  const monitor = (config: ConfigFile) => [process.execPath, outfile, JSON.stringify(config)];
  return {
    start: (config: ConfigFile) => startSandbox(monitor(config)),
    /** As in a container with no capabilities. */
    startUnprivileged(config: ConfigFile, mayPing: boolean) {
      const allow = mayPing ? 'echo 0 0 > /proc/sys/net/ipv4/ping_group_range &&' : '';
      const script = `${allow} PATH="$0:$PATH" exec setpriv --bounding-set=-all "$@"`;
      return startSandbox(['sh', '-c', script, folder, ...monitor(config)]);
    },
    dispose: () => rm(folder, { recursive: true, force: true }),
  };
}

async function launch(command: string, args: string[]) {
  const child = spawn(command, args, { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
  const ended = once(child, 'exit').then(([status]) =>
    Promise.reject(new Error(`${command} ended with ${status}.`)),
  );
  await Promise.race([once(child, 'message'), ended]);
  return child;
}

const inside = ({ pid }: ChildProcess) => [`--target=${pid}`, '--user', '--net', '--preserve-credentials'];

async function ip(where: ChildProcess, lines: string[]) {
  const running = run('nsenter', [...inside(where), 'ip', '-batch', '-']);
  running.child.stdin?.end(`${lines.join('\n')}\n`);
  await running;
}

async function startSandbox(command: string[]) {
  const monitor = await launch('unshare', [...UNSHARE, ...command]);
  const vms = await launch('nsenter', [
    ...inside(monitor),
    'unshare',
    '--net',
    process.execPath,
    '-e',
    LISTENER,
  ]);
  await ip(monitor, [
    'link set dev lo up',
    `link add name near type veth peer name far netns ${vms.pid}`,
    'address add 198.18.0.1/16 dev near',
    'address add fd00:18::1/64 dev near nodad',
    'link set dev near up',
  ]);
  await ip(vms, [
    'link set dev far up',
    'address add 198.18.0.2/16 dev far',
    'route add fd00:18::/64 dev far',
  ]);

  const children = [monitor, vms];
  const waiting = new Map<number, (result: never) => void>();
  monitor.on('message', ({ id, result }) => waiting.get(id)?.(result));
  const change = (verb: string, addresses: string[]) =>
    ip(
      vms,
      addresses.map(
        (one) => `address ${verb} ${one.includes(':') ? `${one}/128 nodad` : `${one}/32`} dev far`,
      ),
    );

  return {
    pid: monitor.pid,
    /** Calls one of sandboxed-monitor.ts's functions. */
    call: <Result>(name: string, ...args: unknown[]) =>
      new Promise<Result>((resolve) => {
        const id = waiting.size + 1;
        waiting.set(id, resolve);
        monitor.send({ id, name, args });
      }),
    addAddresses: (...addresses: string[]) => change('add', addresses),
    removeAddresses: (...addresses: string[]) => change('del', addresses),
    ipOfMonitor: (...lines: string[]) => ip(monitor, lines),
    ipOfVms: (...lines: string[]) => ip(vms, lines),
    async listenOnLoopback() {
      children.push(await launch('nsenter', [...inside(monitor), process.execPath, '-e', LISTENER]));
    },
    limitFiles: (most: number) => run('prlimit', [`--pid=${monitor.pid}`, `--nofile=${most}`]),
    stop() {
      for (const child of children) child.kill('SIGKILL');
    },
  };
}
