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
import type { Hook } from '../config/hooks.ts';
import type { Request } from './input.ts';
import type { Vm } from './records.ts';
import type { OutageRule, Task } from './task.ts';

/** The event that ends a plan, with its messages. */
export interface FinalEvent {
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

/** The part of the running plan that is written only when a phase begins. */
export interface Plan {
  readonly request: Request;
  /** Those of the configuration that it works towards. */
  readonly extensions: StepMessage['extensions'];
  readonly firstSeq: number;
  /** It holds the revision that the plan was made from. */
  readonly report: Report;
  readonly finalEvent?: FinalEvent;
  /** Set once it has passed its checks: what a rollback restores. */
  readonly before?: Snapshot;
  /** The groups, and `NETWORKS`, that it brings to their configuration. A retry keeps to them. */
  readonly scope?: readonly string[];
  /** It is a deploy, or the retry of one. */
  readonly deploys?: boolean;
  readonly undeploys?: boolean;
  /** If it succeeds, nothing is left of the last failure to retry. */
  readonly repairs?: boolean;
  /** By group, the drain, resume and volume hooks of a configuration that is being rolled back, for the undo to use. */
  readonly undoneHooks?: readonly (readonly [group: string, hooks: readonly Hook[]])[];
}

export interface Snapshot {
  /** Only if the plan changes it. The value is absent for a first deploy. */
  readonly config?: { readonly value?: Deployment };
  readonly groups: readonly (readonly [group: string, template: string | null])[];
  readonly rewatched: readonly string[];
  readonly unfinished: readonly string[];
  readonly cancelled?: readonly string[];
}

/** The part of the running plan that changes with each step. */
export interface Run {
  readonly phase: 'checking' | 'working' | 'undoing';
  /** Steps of this phase that have not ended. */
  readonly open: number;
  /** Steps made so far. */
  readonly made: number;
  /** Operations that are with the executors, and the lanes that steps hold. */
  readonly inFlight: number;
  readonly lanes: readonly string[];
  /** Set by the first failure, or by a cancellation. No further step starts, except those marked `always`. */
  readonly halt?: 'failed' | 'cancelled';
  /** Waits and repeats are cut short, and not even steps marked `always` start. */
  readonly abortWaits?: boolean;
  readonly reasons: readonly string[];
  /** Why steps of the undo failed. */
  readonly notUndone: readonly string[];
  /** The VMs have been probed since the last batch ended. */
  readonly probed?: boolean;
  /** This phase has already brought the placement rules up to date. */
  readonly placed?: boolean;
  /** It has begun to delete volumes, so a rollback could only bring VMs back without their data. */
  readonly committed?: boolean;
}

/** A step of a plan that has not begun. */
export interface StepSpec {
  /** Run in turn. A step without any only joins others. */
  readonly tasks: readonly Task[];
  /** What users see of it. */
  readonly shown?: PlannedStep;
  /** The group, or `NETWORKS`, that is unfinished unless this step is done. */
  readonly completes?: string;
  /** It runs even after another step has failed. */
  readonly always?: boolean;
  /** Run after its undo, to correct what it announced. */
  readonly undoNotification?: Task;
  /** The indexes of the steps that must end first. */
  readonly after?: readonly number[];
}

/** A task's operation, while it is with an executor. */
export interface InFlightOperation {
  readonly id: string;
  readonly sentAt: number;
  /** Time that counts towards its deadline. */
  readonly spentMs: number;
  /** Passing faults in a row, and the time spent before the first. */
  readonly faults?: { readonly count: number; readonly since: number };
  /** Its last attempt met such a fault, and the next has not been sent. */
  readonly pausing?: boolean;
  /** The time spent when its plan was found to be cancelled. */
  readonly abortedAt?: number;
  /** What the executor last said. */
  readonly reason?: string;
}

/** A step's claim to take a VM out of service. It lasts until the step ends. */
export interface Outage {
  readonly vm: string;
  readonly group: string;
  readonly rule: OutageRule;
  /** Until it has `begun`, the VM is untouched, and the step can be dropped at no cost. */
  readonly stage: 'waiting' | 'admitted' | 'begun';
  readonly alreadyOut?: boolean;
  /** Its drain hooks have been started, if it has any. */
  readonly drained?: boolean;
  /** The VM was serving when the step last looked, before it touched it. */
  readonly wasServing?: boolean;
  /** The VM was serving when the step ended, so later batches may expect it to be. */
  readonly endedServing?: boolean;
}

export interface Step extends Omit<StepSpec, 'after'> {
  readonly id: string;
  readonly number: number;
  readonly phase: Run['phase'];
  readonly status: StepStatus;
  /** Steps before it that have not ended, and the ids of those after it. */
  readonly waitsFor: number;
  readonly next: readonly string[];
  /** Operations sent so far; `tasks` holds the tasks that have not ended. */
  readonly begun: number;
  /** Undoes what it has begun. */
  readonly undo: readonly Task[];
  /** It ended with something half made, so it is undone even without a rollback. */
  readonly needsCleanup?: boolean;
  readonly inFlight?: InFlightOperation;
  /** The lane that it holds. Steps that share one use the VIM in turn. */
  readonly lane?: string;
  readonly outage?: Outage;
  /** It only probes a VM between two batches, and is dropped when it ends. */
  readonly probes?: boolean;
  /** How it will end, once it has run the hooks that its VM is owed. */
  readonly ending?: 'done' | 'failed' | 'skipped';
  readonly wakeAt?: number;
  readonly endedAt?: number;
}

/** A step whose next operation waits for room under `limits.steps_in_flight`, or for its lane. */
export interface BacklogEntry {
  readonly step: string;
  readonly lane?: string;
}

/** What the plan's checks learnt from the VIM at one site. */
export interface LookupResult extends OperationResult {
  readonly site: Site;
}
