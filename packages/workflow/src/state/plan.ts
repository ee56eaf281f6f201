import type {
  EventType,
  OperationResult,
  PlannedStep,
  Report,
  Site,
  StepMessage,
  StepStatus,
} from '@refit/messages';
import type { Deployment } from '@refit/model';
import type { Request } from '../input.ts';
import type { Task } from '../tasks/task.ts';
import type { Vm } from './records.ts';

/** The event that ends a plan, with its messages. */
export interface Closing {
  readonly type: EventType;
  readonly success: string;
  /** The reasons follow this. */
  readonly failure: string;
  /** The VM that the event is about, and the name of the one that the plan makes. */
  readonly source?: Vm;
  readonly target?: string;
  /** Whether to send `vm_source` and `vm_target` empty, rather than leave them out. */
  readonly emptyVms?: boolean;
}

/** The part of the running plan that is written when a phase begins. */
export interface Plan {
  readonly request: Request;
  /** Those of the configuration that it works towards. */
  readonly extensions: StepMessage['extensions'];
  readonly firstSeq: number;
  /** It holds the revision that the plan was made from. */
  readonly report: Report;
  readonly closing?: Closing;
  /** Set once it has passed its checks: what a rollback restores. */
  readonly before?: Snapshot;
  readonly undeploys?: boolean;
  /** It ends the last setback, if it succeeds. */
  readonly repairs?: boolean;
}

export interface Snapshot {
  /** Only if the plan changes it. */
  readonly config?: { readonly value?: Deployment };
  readonly groups: readonly (readonly [group: string, build: string | null])[];
  readonly rewatched: readonly string[];
  readonly unfinished: readonly string[];
}

/** The part of the running plan that changes with each step. */
export interface Run {
  readonly phase: 'checking' | 'working' | 'undoing';
  /** Steps of this phase that have not ended. */
  readonly open: number;
  /** Steps made so far. */
  readonly made: number;
  /** Set by the first failure, or by a cancellation. No further step starts, except those marked `always`. */
  readonly halt?: 'failed' | 'cancelled';
  /** Waits are cut short, and not even steps marked `always` start. */
  readonly hurry?: boolean;
  readonly reasons: readonly string[];
  /** Why steps of the undo failed. */
  readonly left: readonly string[];
  /** This phase has already brought the placement rules up to date. */
  readonly placed?: boolean;
}

/** A step of a plan that has not begun. */
export interface Outline {
  /** Run in turn. A step without any only joins others. */
  readonly tasks: readonly Task[];
  readonly shown?: PlannedStep;
  /** The group, or `NETWORKS`, that is unfinished unless this step is done. */
  readonly completes?: string;
  /** It runs even after another step has failed. */
  readonly always?: boolean;
  /** Run after its undo if it was done, to correct what it announced. */
  readonly retraction?: Task;
  /** The indexes of the steps that must end first. */
  readonly after: readonly number[];
}

/** A task that is with an executor. */
export interface Errand {
  readonly id: string;
  readonly sentAt: number;
  /** Time that counts towards its deadline. */
  readonly spentMs: number;
  /** Faults in a row, and the time spent before the first. */
  readonly faults?: { readonly count: number; readonly since: number };
  readonly reason?: string;
}

export interface Step extends Omit<Outline, 'after'> {
  readonly id: string;
  readonly number: number;
  readonly phase: Run['phase'];
  readonly status: StepStatus;
  /** Steps before it that have not ended, and the ids of those after it. */
  readonly waitsFor: number;
  readonly next: readonly string[];
  /** Tasks begun so far; `tasks` holds those that have not ended. */
  readonly begun: number;
  /** Undoes what it has begun. */
  readonly undo: readonly Task[];
  /** It failed in making something, so it is undone even without a rollback. */
  readonly litter?: boolean;
  readonly errand?: Errand;
  readonly wakeAt?: number;
}

/** What a check learnt from the VIM at one site. */
export interface Finding extends OperationResult {
  readonly site: Site;
}
