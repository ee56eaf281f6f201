import { randomUUID } from 'node:crypto';
import type { Named, Vapp } from './inventory.ts';
import type { Options } from './options.ts';
import { ApiError } from './protocol.ts';

export interface Task {
  id: string;
  operation: string;
  /** The vApp, VM or rule that lists it. */
  owner: Named;
  /** The vApp that it keeps busy. */
  vapp?: Vapp;
  status: 'queued' | 'running' | 'success' | 'error' | 'aborted';
  error?: ApiError;
}

interface Work extends Pick<Task, 'operation' | 'owner' | 'vapp'> {
  /** Takes effect only as the task ends. */
  done?(): void;
  failed?(): void;
  ms?: number;
  /** It stays running until this resolves, and only then begins its work. */
  after?: Promise<unknown>;
}

export const isActive = ({ status }: Task) => status === 'queued' || status === 'running';

export class Tasks {
  readonly all: Task[] = [];
  readonly #options: Options;
  readonly #failures = new Map<string, ApiError>();
  readonly #timers = new Set<NodeJS.Timeout>();
  #held?: (() => void)[];

  constructor(options: Options) {
    this.#options = options;
  }

  get active() {
    return this.all.filter(isActive);
  }

  /** A vApp takes one task at a time, counting those of its VMs. */
  requireIdle(vapp: Vapp) {
    const blocker = this.active.find((task) => task.vapp === vapp);
    if (!blocker) return;
    const message = `The entity ${vapp.name} is busy completing an operation ${blocker.operation} (${blocker.id}).`;
    throw new ApiError(400, 'BUSY_ENTITY', message);
  }

  start({ done, failed, ms: given, after, ...what }: Work): Task {
    const ms = given ?? this.#options.taskMsFor[what.operation] ?? this.#options.taskMs;
    if (what.vapp) this.requireIdle(what.vapp);
    const task: Task = { id: randomUUID(), status: 'queued', ...what };
    this.all.push(task);
    const error = this.#failures.get(task.operation);
    this.#failures.delete(task.operation);
    const end = () => {
      if (!isActive(task)) return;
      (error ? failed : done)?.();
      Object.assign(task, { error, status: error ? 'error' : 'success' });
    };
    this.#after(ms / 2, () => {
      if (!isActive(task)) return;
      task.status = 'running';
      const work = () => this.#after(ms / 2, () => (this.#held ? this.#held.push(end) : end()));
      if (after) void after.then(work);
      else work();
    });
    return task;
  }

  failNext(operation: string, message: string, code = 'BAD_REQUEST') {
    this.#failures.set(operation, new ApiError(400, code, message));
  }

  /** No task ends until the function that this gives is called. */
  hold() {
    const held = [];
    this.#held = held;
    return () => {
      this.#held = undefined;
      for (const end of held.splice(0)) end();
    };
  }

  stop() {
    for (const timer of this.#timers) clearTimeout(timer);
  }

  #after(ms: number, then: () => void) {
    const timer = setTimeout(() => {
      this.#timers.delete(timer);
      then();
    }, ms);
    this.#timers.add(timer);
  }
}
