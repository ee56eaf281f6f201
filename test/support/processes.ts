import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { mkdir, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { ConfigFile } from '@refit/runtime';
import { stringify } from 'yaml';
import { bundle } from '../../infra/build.mjs';
import { api, PASSWORD } from './api.ts';
import { amqpUrl, freePort, redisUrl, uniqueNamespace } from './servers.ts';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const example = (file: string) => join(ROOT, 'docs/examples', file);

export type Env = Record<string, string | undefined>;

const children = new Set<ChildProcess>();
let scratch: string | undefined;
let built: Promise<string> | undefined;

/** A new folder, which `cleanUp` removes. */
export function scratchFolder() {
  scratch ??= mkdtempSync(join(tmpdir(), 'refit-test-'));
  return mkdtempSync(join(scratch, 'x'));
}

/** Ends every process started here. For a test file's `afterAll`. */
export async function cleanUp() {
  await Promise.all([...children].map((child) => child.kill('SIGKILL') && once(child, 'close')));
  if (scratch) rmSync(scratch, { recursive: true, force: true });
  scratch = built = undefined;
}

/** Builds the package once, and gives the folder of a project that has it installed as `refit`. */
export function installed(): Promise<string> {
  built ??= (async () => {
    const project = scratchFolder();
    const folder = join(project, 'node_modules/refit');
    await mkdir(folder, { recursive: true });
    await bundle(join(folder, 'dist'));
    await Promise.all(['package.json', 'docs'].map((name) => symlink(join(ROOT, name), join(folder, name))));
    return project;
  })();
  return built;
}

export type Process = ReturnType<typeof launch>;

/** Only `env` and PATH reach the program, so that the shell's own settings cannot. */
export function launch(command: string, args: readonly string[], env: Env = {}) {
  const child = spawn(command, args, { env: { PATH: process.env.PATH, ...env } });
  children.add(child);
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const ended = once(child, 'close').then(([code]) => {
    children.delete(child);
    return { code: code as number | null, ...output };
  });
  return {
    child,
    output,
    ended,
    /** Resolves once it has printed this, and throws if it ends first. */
    printed(text: string) {
      return new Promise<void>((resolve, reject) => {
        const look = () => {
          if (!output.stdout.includes(text) && !output.stderr.includes(text)) return;
          for (const stream of [child.stdout, child.stderr]) stream.off('data', look);
          resolve();
        };
        for (const stream of [child.stdout, child.stderr]) stream.on('data', look);
        look();
        void ended.then(() =>
          reject(new Error(`It ended without printing ${text}:\n${output.stdout}${output.stderr}`)),
        );
      });
    },
    /** Its log, so far. */
    log: () => output.stderr.split('\n').flatMap((line) => (/^\{.*\}$/.test(line) ? [JSON.parse(line)] : [])),
    stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return ended;
    },
  };
}

export async function refitCommand() {
  return join(await installed(), 'node_modules/refit/dist/refit.js');
}

export async function launchRefit(args: readonly string[], env: Env) {
  return launch(process.execPath, [await refitCommand(), ...args], env);
}

export async function runRefit(args: readonly string[], env: Env, input?: string | Buffer) {
  const running = await launchRefit(args, env);
  running.child.stdin.end(input);
  return running.ended;
}

export async function configFile(config: ConfigFile) {
  const file = join(scratchFolder(), 'refit.yaml');
  await writeFile(file, stringify(config));
  return file;
}

/** The settings of an installation of its own, on the run's RabbitMQ and Redis. */
export async function installation(config: ConfigFile = {}, env: Env = {}) {
  const [http, sim] = [await freePort(), await freePort()];
  const url = `http://127.0.0.1:${http}`;
  const settings = {
    REFIT_AMQP_URL: env.REFIT_AMQP_URL ?? amqpUrl(),
    REFIT_REDIS_URL: env.REFIT_REDIS_URL ?? redisUrl(),
    REFIT_NAMESPACE: uniqueNamespace(),
    REFIT_STATE_DIR: scratchFolder(),
    REFIT_CONFIG: await configFile(config),
    REFIT_ADMIN_PASSWORD: PASSWORD,
    REFIT_HTTP_PORT: String(http),
    REFIT_NETCONF_PORT: '0',
    REFIT_SIM_PORT: String(sim),
    REFIT_SIM_BOOT_MS: '10',
    ...env,
  };
  return {
    ...api(url),
    url,
    simulatorUrl: `http://127.0.0.1:${sim}`,
    env: settings,
    /** Starts one service as a process, and resolves once it serves. */
    async serve(name: string, more: Env = {}) {
      const service = await launchRefit(['serve', name], { ...settings, ...more });
      await service.printed('"msg":"started"');
      return service;
    },
  };
}
