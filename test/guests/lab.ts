import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { ConfigFile } from '@refit/runtime';
import { expect } from 'vitest';
import { LAB_DIR } from '../drivers/openstack-lab.ts';
import { LAB_ENV, LAB_VIM } from '../labs/openstack-view.ts';
import { type Env, installation, launch, ROOT, refitCommand, scratchFolder } from '../support/processes.ts';

if (!existsSync(join(LAB_DIR, 'options/guests')))
  throw new Error(
    'These tests need real guests. Start the OpenStack lab with "up --guests", and load its env.',
  );

const PING_MS = 500;

/** Starts a command of the lab's script. `exec` is the only way to the guests' networks. */
export function launchLab(args: readonly string[], env: Env = {}) {
  return launch(join(ROOT, 'infra/labs/openstack/openstack-lab'), args, { LAB_DIR, ...env });
}

export async function lab(...args: string[]) {
  const { code, stdout, stderr } = await launchLab(args).ended;
  if (code !== 0) throw new Error(`openstack-lab ${args.join(' ')}: ${stderr}`);
  return stdout;
}

/** Refit as processes, with its monitor on the guests' networks. */
export async function refitOnLab(config: ConfigFile = {}) {
  const refit = await installation({ vims: [{ ...LAB_VIM, probe_networks: ['198.18.10.0/24'] }], ...config });
  const { REFIT_AMQP_URL, REFIT_REDIS_URL } = refit.env;
  await lab('relay', ...[REFIT_AMQP_URL, REFIT_REDIS_URL].map((url) => new URL(url).port));
  const monitor = launchLab(['exec', process.execPath, await refitCommand(), 'serve', 'monitor'], refit.env);
  const serve = async (name: string) => [name, await refit.serve(name, LAB_ENV)] as const;
  const [services] = await Promise.all([
    Promise.all(['gateway', 'planner', 'notifier', 'executor-openstack'].map(serve)),
    monitor.printed('"msg":"started"'),
  ]);
  return { refit, services: Object.fromEntries(services) };
}

/** The path of a Unix socket that leads to a guest's port 80. Unlike a port, it can be reached from outside `exec`. */
export async function socketTo(address: string) {
  const path = join(scratchFolder(), 'socket');
  const relay = `
    const { connect, createServer } = require('node:net');
    const [path, address] = process.argv.slice(1);
    createServer((client) => require('node:stream').pipeline(client, connect(80, address), client, () => {}))
      .listen(path, () => console.log('listening'));`;
  await launchLab(['exec', process.execPath, '-e', relay, path, address]).printed('listening');
  return path;
}

export function fetchFromGuest(address: string, path: string, method = 'GET', body?: string) {
  const options = [
    '-qfsS',
    '--noproxy',
    '*',
    '-m',
    '10',
    '-X',
    method,
    ...(body ? ['--data-raw', body] : []),
  ];
  return lab('exec', 'curl', ...options, `http://${address}${path}`);
}

export interface Guest {
  version: string;
  name: string;
  boot_id: string;
  nics: { name: string; pci: string; mac: string; addresses: string[] }[];
  disks: { name: string; bytes: number; serial: string }[];
}

/** What the guest itself says that it has. */
export async function askGuest(address: string): Promise<Guest> {
  return JSON.parse(await fetchFromGuest(address, '/'));
}

/**
 * Runs `work` while pinging every address twice a second, and checks that in each round each set had an address that
 * answered.
 */
export async function whileServing<T>(sets: readonly (readonly string[])[], work: () => Promise<T>) {
  const pings = launchLab([
    'exec',
    'fping',
    '--loop',
    `--period=${PING_MS}`,
    `--timeout=${PING_MS}`,
    '--interval=1',
    ...sets.flat(),
  ]);
  const lines = () => [...pings.output.stdout.matchAll(/^(\S+) +: \[(\d+)\], (\d+ bytes|timed out)/gm)];
  const lastRound = () => Number(lines().at(-1)?.[2] ?? 0);
  const moreRounds = (count: number, from = lastRound()) =>
    expect.poll(lastRound, { timeout: 30_000, interval: PING_MS }).toBeGreaterThanOrEqual(from + count);
  try {
    await moreRounds(2);
    const result = await work();
    await moreRounds(4);
    const answers = new Set(
      lines().flatMap(([, address, round, outcome]) =>
        outcome === 'timed out' ? [] : `${address} ${round}`,
      ),
    );
    const rounds = Array.from({ length: lastRound() - 1 }, (_, round) => round);
    const silent = sets.map((set) =>
      rounds.filter((round) => !set.some((address) => answers.has(`${address} ${round}`))),
    );
    expect(silent, `the rounds, of ${rounds.length}, in which none of a set answered`).toEqual(
      sets.map(() => []),
    );
    return result;
  } finally {
    await pings.stop();
  }
}

/** Ends a compute host and all that runs on it, as a power cut would. `up` brings it back. */
export async function killHost(name: 'host-1' | 'host-2') {
  const [, pid] = new RegExp(`^${name} +up +pid (\\d+)`, 'm').exec(await lab('status')) ?? [];
  process.kill(Number(pid), 'SIGKILL');
}
