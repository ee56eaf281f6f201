import type { Operation, OperationResult, Site } from '@refit/messages';
import type { DecisionContext } from '../state/context.ts';
import type { Step } from '../state/plan.ts';
import type { Task } from '../state/task.ts';

/** `next` are tasks to run before the rest of the step. A task that waits without a time is woken by something else. */
export type TaskResult =
  | { readonly is: 'done'; readonly next?: readonly Task[] }
  | { readonly is: 'failed'; readonly reason: string }
  | { readonly is: 'waiting'; readonly until?: number };

export const DONE: TaskResult = { is: 'done' };

export interface OperationRequest {
  readonly site: Site;
  /** What the operation works on. Executors never run two operations on one subject at once. */
  readonly subject: string;
  readonly operation: Operation;
}

interface CommonHandler<T> {
  /** Called before `begin`. A task that cannot be undone, or needs no undoing, gives none. */
  undo?(task: T, ctx: DecisionContext): Task[];
  /** It interrupts the VM. Such a task follows a `take_out` and the VM's drain, and from then on its step runs to its end. */
  readonly disrupts?: true;
}

/** Handles a task that an executor carries out. */
export interface VimTaskHandler<T> extends CommonHandler<T> {
  /** If it fails it may leave something half made, and its step is then undone even without a rollback. */
  readonly leavesPartialState?: true;
  /** The step goes on if it fails, so it is not repeated for long. */
  readonly optional?: true;
  /** How long it may take, if that is not `limits.step_seconds`. */
  seconds?(task: T, ctx: DecisionContext): number | undefined;
  /** How soon to ask again while it is pending, if that can wait longer than usual. */
  readonly pollMs?: number;
  /** Steps whose tasks name the same lane use the VIM in turn. A step keeps the lane from one such task to the next. */
  lane?(task: T, ctx: DecisionContext): string | undefined;
  /** Records the intent, before the VIM hears of it. Gives a result if the VIM need not be asked after all. */
  begin?(task: T, ctx: DecisionContext): TaskResult | undefined;
  request(task: T, ctx: DecisionContext, step: Step): OperationRequest;
  done?(task: T, ctx: DecisionContext, result: OperationResult, step: Step): void;
  /** Gives tasks that must run before the step goes on to fail. */
  failed?(task: T, ctx: DecisionContext, reason: string): Task[] | undefined;
}

/** Handles a task that needs no VIM. While it waits, it is reviewed at its time and at each verdict on `watches`. */
export interface LocalTaskHandler<T> extends CommonHandler<T> {
  watches?(task: T): string;
  begin?(task: T, ctx: DecisionContext, step: Step): void;
  /** `step.wakeAt` is the time that it last gave. */
  review(task: T, ctx: DecisionContext, step: Step): TaskResult;
  /** Its step was dropped before this task had ended. `begun` is false if the task had not even begun. */
  skipped?(task: T, ctx: DecisionContext, begun: boolean): void;
}

export type TaskHandler<T> = VimTaskHandler<T> | LocalTaskHandler<T>;
