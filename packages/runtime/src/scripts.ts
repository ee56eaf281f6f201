import { spawn } from 'node:child_process';
import { dirname } from 'node:path';
import type { Pairs } from '@refit/messages';
import pLimit, { type LimitFunction } from 'p-limit';
import { locateFile } from './allow-list/index.ts';
import type { Config } from './config/config.ts';
import { messageOf } from './errors.ts';

/** Refit's own environment holds passwords, so a script gets none of it. */
const ENVIRONMENT = { PATH: '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin', LANG: 'C.UTF-8' };
const KEPT_BYTES = 1024;
/** After a script has exited, something that it started may hold its output open. */
const LAST_OUTPUT_MS = 100;

const CAUSES = new Map([
  ['ENOENT', 'it does not exist, or its interpreter does not'],
  ['EACCES', "it is not a file that Refit's user may execute"],
  ['E2BIG', 'its arguments are too long'],
]);

export interface ScriptCall {
  readonly path: string;
  readonly pairs: Pairs;
  /** Whose share of `limits.scripts_at_once` it counts against. */
  readonly tenant: string;
  /** Counted from its start, not from the wait for its turn. */
  readonly seconds: number;
  readonly signal: AbortSignal;
}

export interface ScriptExit {
  readonly status: number;
  /** The end of what it wrote to its standard error. */
  readonly errors: string;
}

/** The script gave no exit status of its own: it could not be started, or it was killed. */
export class NoExitStatus extends Error {}
export class ScriptTimeout extends NoExitStatus {}

/** Runs the operator's programs, without a shell. No tenant gets more than half of the places. */
export class ScriptRunner {
  readonly #folders: readonly string[];
  readonly #all: LimitFunction;
  readonly #byTenant = new Map<string, LimitFunction>();

  constructor({ allow, limits }: Pick<Config, 'allow' | 'limits'>) {
    this.#folders = allow.script_folders;
    this.#all = pLimit(limits.scripts_at_once);
  }

  async run(call: ScriptCall): Promise<ScriptExit> {
    const share = this.#byTenant.get(call.tenant) ?? pLimit(Math.ceil(this.#all.concurrency / 2));
    this.#byTenant.set(call.tenant, share);
    try {
      return await share(() =>
        this.#all(async () =>
          start(await locateFile(this.#folders, 'allow.script_folders', call.path), call),
        ),
      );
    } catch (thrown) {
      if (thrown instanceof NoExitStatus || call.signal.aborted) throw thrown;
      const cause = CAUSES.get((thrown as NodeJS.ErrnoException).code ?? '') ?? messageOf(thrown);
      throw new NoExitStatus(`The script ${call.path} cannot be run: ${cause}.`);
    } finally {
      if (share.activeCount + share.pendingCount === 0) this.#byTenant.delete(call.tenant);
    }
  }
}

function start(program: string, { path, pairs, seconds, signal }: ScriptCall): Promise<ScriptExit> {
  signal.throwIfAborted();
  // In a process group of its own, so that whatever it has started can be killed with it.
  const child = spawn(program, pairs.flat(), {
    cwd: dirname(program),
    env: ENVIRONMENT,
    detached: true,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let errors = Buffer.alloc(0);
  child.stderr?.on('data', (chunk: Buffer) => {
    errors = Buffer.concat([errors, chunk]).subarray(-KEPT_BYTES);
  });

  return new Promise((resolve, reject) => {
    let killedFor: unknown;
    const kill = (reason: unknown): void => {
      killedFor = reason;
      try {
        if (child.pid !== undefined) process.kill(-child.pid, 'SIGKILL');
      } catch {
        // It has ended by itself meanwhile.
      }
    };
    const abort = (): void => kill(signal.reason);
    const timer = setTimeout(
      () => kill(new ScriptTimeout(`The script ${path} did not end within ${seconds} s, and was killed.`)),
      seconds * 1000,
    );
    const stopWatching = (): void => {
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
    };
    signal.addEventListener('abort', abort);
    child.once('error', (err) => {
      stopWatching();
      reject(err);
    });
    child.once('exit', () => {
      stopWatching();
      setTimeout(() => child.stderr.destroy(), LAST_OUTPUT_MS).unref();
    });
    child.once('close', (status, killedBy) => {
      if (status !== null) resolve({ status, errors: errors.toString().trim() });
      else reject(killedFor ?? new NoExitStatus(`The script ${path} was ended by ${killedBy}.`));
    });
  });
}
