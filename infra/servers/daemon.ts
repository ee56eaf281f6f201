import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';

const START_MS = 120_000;
const STOP_MS = 30_000;

/**
 * A shell script that runs its arguments, and kills their process group once standard input closes. That happens when
 * the server exits and when this process does, even by SIGKILL, so no server is left behind.
 */
const KILL_WITH_PARENT = 'exec 3<&0; (read -r _ <&3; kill -s KILL 0) & exec "$@" </dev/null 3<&-';

export interface DaemonOptions {
  readonly command: readonly [string, ...string[]];
  readonly env?: NodeJS.ProcessEnv;
  readonly logFile: string;
  /** Matches what it prints once it is ready. */
  readonly ready: RegExp;
}

/** A server's process, which can be started again after it has ended. */
export class Daemon {
  private child?: ChildProcess;

  constructor(private readonly launch: DaemonOptions) {}

  get pid(): number | undefined {
    return this.child?.pid;
  }

  async start(): Promise<void> {
    if (this.child) return;
    const { command, env, logFile, ready } = this.launch;
    const log = openSync(logFile, 'a', 0o600);
    const earlier = fstatSync(log).size;
    const child = spawn('sh', ['-c', KILL_WITH_PARENT, 'sh', ...command], {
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
    const killTimer = setTimeout(() => void this.kill(), STOP_MS);
    child.kill('SIGTERM');
    await once(child, 'exit');
    clearTimeout(killTimer);
  }

  async kill(): Promise<void> {
    const { child } = this;
    if (!child?.pid) return;
    process.kill(-child.pid, 'SIGKILL');
    await once(child, 'exit');
  }
}
