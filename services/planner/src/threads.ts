import { Worker } from 'node:worker_threads';
import type { Config, Host } from '@refit/runtime';
import type { Guard, RedisSettings } from '@refit/store';
import type { Job, TransactionResult } from './transaction.ts';

export interface ThreadData {
  readonly config: Config;
  readonly redis: Omit<RedisSettings, 'log'>;
  readonly logLevel: string;
}

export interface ThreadJob {
  readonly id: number;
  readonly job: Job;
  readonly guard: Guard;
}

export interface ThreadAnswer {
  readonly id: number;
  readonly result?: TransactionResult;
  readonly fault?: string;
}

const MOST_THREADS = 4;
/** A thread that has had no work for this long ends, and its memory is freed. */
const IDLE_MS = 60_000;

interface Thread {
  readonly worker: Worker;
  readonly tenants: Set<string>;
  readonly waiting: Map<number, (answer: Omit<ThreadAnswer, 'id'>) => void>;
  idle?: NodeJS.Timeout;
}

/** Threads for large transactions. A tenant keeps to one, and has it to itself until there are too many tenants. */
export class Threads {
  readonly #script: URL;
  readonly #data: ThreadData;
  readonly #threads = new Set<Thread>();
  #jobs = 0;

  private constructor(script: URL, data: ThreadData) {
    this.#script = script;
    this.#data = data;
  }

  /** Undefined where there can be none: a thread cannot run TypeScript, nor reach a store that is in memory. */
  static of({ plannerScript, settings, config, log }: Host): Threads | undefined {
    const { REFIT_REDIS_URL: url, REFIT_REDIS_CA_FILE: caFile, REFIT_NAMESPACE: namespace } = settings;
    if (!plannerScript || !url) return undefined;
    return new Threads(plannerScript, { config, redis: { url, caFile, namespace }, logLevel: log.level });
  }

  async run(job: Job, guard: Guard): Promise<TransactionResult> {
    const thread = this.#threadFor(job.deployment.tenant);
    const id = ++this.#jobs;
    clearTimeout(thread.idle);
    thread.worker.postMessage({ id, job, guard } satisfies ThreadJob);
    const { result, fault } = await new Promise<Omit<ThreadAnswer, 'id'>>((resolve) =>
      thread.waiting.set(id, resolve),
    );
    thread.waiting.delete(id);
    if (thread.waiting.size === 0) thread.idle = setTimeout(() => void this.#end(thread), IDLE_MS).unref();
    if (!result) throw new Error(fault);
    return result;
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#threads].map((thread) => this.#end(thread)));
  }

  #threadFor(tenant: string): Thread {
    const threads = [...this.#threads].sort((a, b) => a.waiting.size - b.waiting.size);
    const own = threads.find(({ tenants }) => tenants.has(tenant));
    const thread = own ?? (threads.length === MOST_THREADS ? threads[0] : undefined) ?? this.#start();
    thread.tenants.add(tenant);
    return thread;
  }

  #start(): Thread {
    const worker = new Worker(this.#script, { workerData: this.#data });
    const thread: Thread = { worker, tenants: new Set(), waiting: new Map() };
    let fault = "The planner's thread has ended.";
    worker.on('message', (answer: ThreadAnswer) => thread.waiting.get(answer.id)?.(answer));
    worker.on('error', ({ message }) => {
      fault = message;
    });
    worker.on('exit', () => {
      this.#threads.delete(thread);
      for (const answer of thread.waiting.values()) answer({ fault });
    });
    this.#threads.add(thread);
    return thread;
  }

  async #end(thread: Thread): Promise<void> {
    this.#threads.delete(thread);
    await thread.worker.terminate();
  }
}
