import { readFileSync } from 'node:fs';
import { SetupError, sleep } from '../../packages/runtime/src/index.ts';
import { Daemon } from '../servers/daemon.ts';

export interface ReplicaOptions {
  readonly label: string;
  readonly command: readonly [string, ...string[]];
  readonly env: NodeJS.ProcessEnv;
  readonly logFile: string;
  readonly healthUrl: string;
}

/** One process of a service. */
export class Replica extends Daemon {
  constructor(readonly options: ReplicaOptions) {
    super({ ...options, ready: /^/ });
  }

  /** Waits for `/readyz`. Throws if the process exits first: its settings are wrong, and a restart would not help. */
  async untilReady(stop: AbortSignal): Promise<void> {
    const { label, logFile, healthUrl } = this.options;
    while (!stop.aborted) {
      const reply = await fetch(`${healthUrl}/readyz`, { signal: AbortSignal.timeout(2000) }).catch(() => {});
      if (reply?.ok) return;
      if (this.pid === undefined) {
        const lastLine = readFileSync(logFile, 'utf8').trimEnd().split('\n').at(-1);
        throw new SetupError(`${label} did not start. ${logFile} ends with:\n${lastLine}`);
      }
      await sleep(200, stop);
    }
  }
}
