import type {
  DeploymentSummary,
  NewEvent,
  Report,
  Revision,
  Status,
  StepMessage,
  Watch,
} from '@refit/messages';
import type { RecordChange } from './state.ts';

/** Without a time, the timer is cancelled. */
export interface Timer {
  readonly id: string;
  readonly at?: number;
}

export interface Progress {
  readonly requestId: string;
  readonly report: Report;
  /** Refit started it by itself, so the store has not heard of it through the request queue. */
  readonly automatic?: boolean;
  /** The `seq` of the request's events; `to` is known once it has ended. */
  readonly events?: { readonly from: number; readonly to?: number };
}

/** A line for the log, from a rule's `log` action. */
export interface Note {
  readonly message: string;
  readonly details: Readonly<Record<string, unknown>>;
}

/** What follows from an input. It is stored whole or not at all. Where a list names a thing twice, the later counts. */
export interface Decision {
  /** Only the records that change, so that the cost of a decision follows the change. */
  readonly state: RecordChange[];
  readonly steps: StepMessage[];
  readonly events: NewEvent[];
  readonly timers: Timer[];
  /** By VM name; absent for a VM that is no longer watched. */
  readonly watches: Map<string, Watch | undefined>;
  /** By request id. */
  readonly progress: Map<string, Progress>;
  readonly revisions: Revision[];
  readonly notes: Note[];
  /** A new line for the list of deployments or, without a summary, its removal. */
  listing?: { readonly summary?: DeploymentSummary };
}

/** Several decisions, in order, as one. */
export function combine(decisions: readonly Decision[]): Decision {
  return {
    state: decisions.flatMap(({ state }) => state),
    steps: decisions.flatMap(({ steps }) => steps),
    events: decisions.flatMap(({ events }) => events),
    timers: decisions.flatMap(({ timers }) => timers),
    watches: new Map(decisions.flatMap(({ watches }) => [...watches])),
    progress: new Map(decisions.flatMap(({ progress }) => [...progress])),
    revisions: decisions.flatMap(({ revisions }) => revisions),
    notes: decisions.flatMap(({ notes }) => notes),
    listing: decisions.findLast(({ listing }) => listing)?.listing,
  };
}

export function blankReport(status: Status): Report {
  return { status, accepted: false, problems: [], warnings: [], changes: [], steps: [] };
}
