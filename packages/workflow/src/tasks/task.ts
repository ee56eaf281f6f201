import type { EventVm, Handle, Lookup, Operation, OperationResult, Owned, Site } from '@refit/messages';
import type { Trigger } from '../input.ts';
import type { Draft } from '../state/draft.ts';
import type { Blueprint, Resource, VmNic } from '../state/records.ts';

/** Why a VM is being worked on, which decides the events that tell of it. Without one, a request asked for it. */
export type Cause =
  | { readonly by: 'scaling' }
  /** `source` is the VM as it was when the recovery began. */
  | { readonly by: 'recovery'; readonly source: EventVm };

interface Tasks {
  check: { site: Site; lookups: Lookup[]; day0Files: string[] };
  inspect: { site: Site };
  create_resource: { resource: Resource };
  delete_resource: { key: string };
  delete_untracked: { site: Site; what: Owned['kind']; handle: Handle };
  /** From a blueprint; or else anew in the VM's own place, from its group's build. */
  create_vm: { vm: string; blueprint?: Blueprint; cause?: Cause };
  delete_vm: { vm: string; keepPorts?: boolean; cause?: Cause };
  attach_nic: { vm: string; nic: VmNic };
  detach_nic: { vm: string; nicid: number };
  move_nic: { vm: string; nic: VmNic };
  /** Sends VM_UPDATED. `moved` holds the nicids that were moved in place. */
  announce_nics: { vm: string; moved?: number[] };
  power: { vm: string; action: 'start' | 'stop' | 'reboot'; cause?: Cause };
  set_monitoring: { vm: string; on: boolean; quietly?: boolean };
  /** With `recoverable`, a VM that misses its deadline is recovered under its group's rules. */
  await_alive: { vm: string; recoverable?: boolean; rebooted?: boolean; cause?: Cause };
  /** Gives a VM its `recovery_wait_time` to come back. A `newborn` has not yet been announced alive. */
  grace: { trigger: Trigger; newborn?: boolean };
  /** Judges the last try at recovery, and makes the next. A failed task before it leads here. */
  recover: { vm: string; tried: number; source?: EventVm; newborn?: boolean };
}

export type TaskKind = keyof Tasks;
export type TaskOf<Kind extends TaskKind> = { readonly kind: Kind } & Readonly<Tasks[Kind]>;
export type Task = { [Kind in TaskKind]: TaskOf<Kind> }[TaskKind];

/** How a task stands. `next` are tasks to run before the rest of its step. */
export type Standing =
  | { readonly is: 'done'; readonly next?: readonly Task[] }
  | { readonly is: 'failed'; readonly reason: string }
  | { readonly is: 'waiting'; readonly until: number };

export const DONE: Standing = { is: 'done' };

export interface Order {
  readonly site: Site;
  readonly subject: string;
  readonly operation: Operation;
}

/** A task that an executor carries out. */
export interface VimBehaviour<T> {
  /** Called before `begin`. A task that cannot be undone, or needs no undoing, gives none. */
  undo(task: T, draft: Draft): Task[];
  /** If it fails it may leave something half made, which is then undone at once. */
  readonly makes?: true;
  /** Records the intent, before the VIM hears of it. False if there turns out to be nothing to do. */
  begin?(task: T, draft: Draft): boolean;
  order(task: T, draft: Draft): Order;
  done(task: T, draft: Draft, product: OperationResult): void;
  failed?(task: T, draft: Draft, reason: string): void;
}

/** A task that needs no VIM. While it waits, it is asked again at its time and at each verdict on `watches`. */
export interface OwnBehaviour<T> {
  watches?(task: T): string;
  begin?(task: T, draft: Draft): void;
  /** `until` is the time that it last gave. */
  review(task: T, draft: Draft, until: number | undefined): Standing;
}

export type Behaviour<T> = VimBehaviour<T> | OwnBehaviour<T>;
