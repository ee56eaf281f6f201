import { randomUUID } from 'node:crypto';
import type { Job } from '@refit/executor';
import { type ConfigFile, createLog, type Host, parseConfig, readSettings, sleep } from '@refit/runtime';
import { Registry } from 'prom-client';

const POLL_MS = 100;

/** `env` holds REFIT_* settings. The process's own are not read. */
export function testHost(config?: ConfigFile, env: NodeJS.ProcessEnv = {}): Host {
  return {
    settings: readSettings(env),
    config: parseConfig(config),
    log: createLog('silent'),
    metrics: new Registry(),
  };
}

/** The last work queued under each lock name. Jobs share this map, as executors share their leases. */
const lockQueues = new Map<string, Promise<unknown>>();

/** A job for a deployment of its own, which never loses its lease and is never handed back. */
export function testJob(overrides: Partial<Job> = {}): Job {
  const owner = randomUUID();
  return {
    site: { vim: 'sim' },
    deployment: { tenant: 'test', name: `d${owner.slice(0, 8)}` },
    owner,
    extensions: {},
    log: createLog('silent'),
    assertHeld() {},
    async until(_waitingFor, look, everyMs = POLL_MS) {
      for (;;) {
        const value = await look();
        if (value !== undefined) return value;
        await sleep(everyMs);
      }
    },
    exclusively(name, work) {
      const result = Promise.allSettled([lockQueues.get(name)]).then(work);
      lockQueues.set(name, result);
      return result;
    },
    ...overrides,
  };
}
