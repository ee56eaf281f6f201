import { randomInt } from 'node:crypto';
import { accessSync, constants } from 'node:fs';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import type { Daemon } from './daemon.ts';

export const LOOPBACK = '127.0.0.1';

export interface TlsFiles {
  readonly caFile: string;
  readonly certFile: string;
  readonly keyFile: string;
}

export interface ServerOptions {
  /** Where the data stays. Without it, a temporary folder that `dispose` removes. */
  readonly folder?: string;
  /** More lines for the server's configuration file. */
  readonly config?: readonly string[];
  readonly password?: string;
  /** Adds a TLS listener, at `tlsUrl`. */
  readonly tls?: TlsFiles;
}

export interface Ports {
  readonly port: number;
  readonly tlsPort: number;
}

export interface Server {
  readonly port: number;
  /** With the password, if there is one. */
  readonly url: string;
  /** Answers only if the server was given `tls`. */
  readonly tlsUrl: string;
  /** Starts it again, on the same ports and data. Does nothing if it is running. */
  start(): Promise<void>;
  stop(): Promise<void>;
  /** SIGKILL. */
  kill(): Promise<void>;
  /** Kills it, and removes its folder if that is temporary. To leave a given folder's data clean, `stop` first. */
  dispose(): Promise<void>;
}

export interface Folder {
  readonly path: string;
  release(): Promise<void>;
}

export async function claimFolder(given: string | undefined, name: string): Promise<Folder> {
  if (given) {
    await mkdir(given, { recursive: true, mode: 0o700 });
    return { path: resolve(given), release: async () => {} };
  }
  const path = await mkdtemp(join(tmpdir(), `refit-${name}-`));
  return { path, release: () => rm(path, { recursive: true, force: true, maxRetries: 5 }) };
}

export function addresses(
  scheme: 'amqp' | 'redis',
  { port, tlsPort }: Ports,
  user: string,
  password: string | undefined,
): Pick<Server, 'port' | 'url' | 'tlsUrl'> {
  const host = password === undefined ? LOOPBACK : `${user}:${encodeURIComponent(password)}@${LOOPBACK}`;
  return { port, url: `${scheme}://${host}:${port}`, tlsUrl: `${scheme}s://${host}:${tlsPort}` };
}

export function controls(
  daemon: Daemon,
  folder: Folder,
): Pick<Server, 'start' | 'stop' | 'kill' | 'dispose'> {
  return {
    start: () => daemon.start(),
    stop: () => daemon.stop(),
    kill: () => daemon.kill(),
    dispose: () => daemon.kill().then(folder.release),
  };
}

/** Starts them together. If any fails, none is left running. */
export async function startAll(servers: readonly Server[]): Promise<void> {
  try {
    await Promise.all(servers.map((server) => server.start()));
  } catch (err) {
    await Promise.all(servers.map((server) => server.dispose()));
    throw err;
  }
}

const handedOut = new Set<number>();

/** Below the range that outgoing connections draw from, so that none takes the port while its server restarts. */
export async function freePort(): Promise<number> {
  for (let tries = 0; tries < 100; tries++) {
    const port = randomInt(20_000, 32_000);
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    if (await canListen(port)) return port;
  }
  throw new Error(`No port between 20000 and 32000 is free on ${LOOPBACK}.`);
}

export async function freePorts(): Promise<Ports> {
  return { port: await freePort(), tlsPort: await freePort() };
}

function canListen(port: number): Promise<boolean> {
  return new Promise((answer) => {
    const probe = createServer().once('error', () => answer(false));
    probe.listen(port, LOOPBACK, () => probe.close(() => answer(true)));
  });
}

/** Looks in the given folders, then along PATH. */
export function findCommand(name: string, ...first: string[]): string | undefined {
  const folders = [...first, ...(process.env.PATH ?? '').split(delimiter)];
  return folders.map((folder) => resolve(folder, name)).find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
