import { randomUUID } from 'node:crypto';
import type { Named, Vapp } from './inventory.ts';
import { ApiError } from './protocol.ts';

export interface Task {
  id: string;
  operation: string;
  /** The vApp, VM or rule that lists it. */
  owner: Named;
  /** The vApp that it keeps busy. */
  vapp?: Vapp;
  status: 'queued' | 'running' | 'success' | 'error';
  error?: ApiError;
}

interface Work extends Pick<Task, 'operation' | 'owner' | 'vapp'> {
  /** Takes effect only as the task ends. */
  done?(): void;
  failed?(): void;
  ms?: number;
}

export const isActive = ({ status }: Task) => status === 'queued' || status === 'running';

export class Tasks {
  readonly all: Task[] = [];
  readonly #ms: number;
  readonly #failures = new Map<string, ApiError>();
  readonly #timers = new Set<NodeJS.Timeout>();
  #held?: (() => void)[];

  constructor(ms: number) {
    this.#ms = ms;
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

  start({ done, failed, ms = this.#ms, ...what }: Work): Task {
    if (what.vapp) this.requireIdle(what.vapp);
    const task: Task = { id: randomUUID(), status: 'queued', ...what };
    this.all.push(task);
    const error = this.#failures.get(task.operation);
    this.#failures.delete(task.operation);
    const end = () => {
      (error ? failed : done)?.();
      Object.assign(task, { error, status: error ? 'error' : 'success' });
    };
    this.#after(ms / 2, () => {
      task.status = 'running';
      this.#after(ms / 2, () => (this.#held ? this.#held.push(end) : end()));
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
