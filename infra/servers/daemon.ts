import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';

const START_MS = 120_000;
const STOP_MS = 30_000;

/**
 * Runs its arguments beside a watcher that kills their process group once standard input closes. That happens when the
 * server ends and when we do, even by SIGKILL, so nothing is ever left behind.
 */
const TETHER = 'exec 3<&0; (read -r _ <&3; kill -s KILL 0) & exec "$@" </dev/null 3<&-';

export interface Launch {
  readonly command: readonly [string, ...string[]];
  readonly env?: NodeJS.ProcessEnv;
  readonly logFile: string;
  /** What it prints once it serves. */
  readonly ready: RegExp;
}

/** A server's process, which can be started again after it has ended. */
export class Daemon {
  private child?: ChildProcess;

  constructor(private readonly launch: Launch) {}

  get pid(): number | undefined {
    return this.child?.pid;
  }

  async start(): Promise<void> {
    if (this.child) return;
    const { command, env, logFile, ready } = this.launch;
    const log = openSync(logFile, 'a', 0o600);
    const earlier = fstatSync(log).size;
    const child = spawn('sh', ['-c', TETHER, 'sh', ...command], {
      env: { PATH: process.env.PATH, ...env },
      stdio: ['pipe', log, log],
      detached: true,
    });
    closeSync(log);
    await once(child, 'spawn');
    this.child = child;
    child.once('exit', () => {
      this.child = undefined;
    });

    const printed = (): string => readFileSync(logFile).subarray(earlier).toString();
    for (const deadline = Date.now() + START_MS; !ready.test(printed()); await pause(25)) {
      if (this.child === child && Date.now() < deadline) continue;
      await this.kill();
      throw new Error(`${command[0]} did not start. It printed:\n${printed().slice(-3000)}`);
    }
  }

  async stop(): Promise<void> {
    const { child } = this;
    if (!child) return;
    const impatience = setTimeout(() => void this.kill(), STOP_MS);
    child.kill('SIGTERM');
    await once(child, 'exit');
    clearTimeout(impatience);
  }

  async kill(): Promise<void> {
    const { child } = this;
    if (!child?.pid) return;
    process.kill(-child.pid, 'SIGKILL');
    await once(child, 'exit');
  }
}
