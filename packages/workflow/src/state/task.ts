import type { EventVm, Handle, Lookup, Owned, Preflight, Site } from '@refit/messages';
import type { Hook, Stage } from '../config/hooks.ts';
import type { Trigger } from './input.ts';
import type { Device, Resource, VmDefinition, VmNic, VmVolume } from './records.ts';

/** Why a VM is being worked on, which decides the events that are sent. Without one, a request asked for it. */
export type Cause =
  | { readonly by: 'scaling' }
  /** `source` is the VM as it was when the recovery began. */
  | { readonly by: 'recovery'; readonly source: EventVm };

/**
 * What has to hold before a VM is taken out of service:
 * - `batch`: its group's budget has room, and all earlier batches are alive;
 * - `in_place`: the same, for a change that should not interrupt the VM, and so may go on while others are down;
 * - `surplus`: an automatic scale-in, which takes a live VM only while all others of its group are alive;
 * - `recovery`: the fault does not seem to be the monitor's or, if the VM is alive, the budget has room;
 * - `none`: the request asks for this very outage, as a stop or an undeploy does.
 */
export type OutageRule = 'batch' | 'in_place' | 'surplus' | 'recovery' | 'none';

interface Tasks {
  check: { site: Site; lookups: Lookup[]; day0Files: string[]; vmIds?: string[]; preflight?: Preflight };
  inspect: { site: Site; repair?: boolean };
  /** Asks the VIM for a VM's power state. After a refused operation, that decides the VM's status. */
  read_power: { vm: string; cause?: Cause };

  create_resource: { resource: Resource };
  delete_resource: { key: string };
  delete_untracked: { site: Site; what: Owned['kind']; handle: Handle };

  /** Waits until the VM may be taken out of service. With `alreadyOut`, it is out whatever its status says. */
  take_out: { vm: string; rule: OutageRule; alreadyOut?: boolean };
  /** Waits until the last batch has ended, and fails unless all batches are still alive. */
  verify_batches: Record<never, never>;

  /** Asks the VIM whether the VM could be made again from this template. `forUndo` only words the failure. */
  check_vm: { vm: string; template: string; forUndo?: boolean };
  /** From a definition; or else in the VM's own place, from `template` or its group's. */
  create_vm: { vm: string; definition?: VmDefinition; template?: string; cause?: Cause };
  delete_vm: { vm: string; keepPorts?: boolean; cause?: Cause };
  power: { vm: string; action: 'start' | 'stop' | 'reboot'; cause?: Cause };

  /** These two make a spare, before the VM is disturbed. If that fails, it has lost nothing. */
  create_port: { vm: string; nic: VmNic };
  /** With a `template`, it makes the boot volume that the VM would need for that, if any. */
  create_volume: { vm: string } & ({ volume: VmVolume } | { template: string });
  /** Does nothing unless the device is a spare by then. */
  delete_spare: { vm: string; site: Site; device: Device };
  /** The same, but its failure is only a warning, and the device stays a spare. */
  try_delete_spare: Tasks['delete_spare'];

  update_port: { vm: string; nic: VmNic };
  /** Attaches an interface in its place among the VM's others, by the three tasks below. */
  insert_nic: { vm: string; nic: VmNic };
  attach_nic: { vm: string; nic: VmNic };
  unplug_nic: { vm: string; nicid: number };
  replug_nic: { vm: string; nicid: number };
  detach_nic: { vm: string; nicid: number };
  move_nic: { vm: string; nic: VmNic };
  /** Sends VM_UPDATED. `moved` holds the nicids of the cards that were moved to another network. */
  announce_update: { vm: string; moved?: number[] };

  attach_volume: { vm: string; volume: VmVolume };
  detach_volume: { vm: string; volume: VmVolume };
  /** Drops the id of a volume that the VIM has lost, so that an empty one is made. */
  forget_volume: { vm: string; mark: string };

  /** `vm` may be `DEPLOYMENT`. With `clears`, it is the last hook of a stage that is owed. */
  run_hook: { vm: string; hook: Hook; owed?: boolean; clears?: boolean };
  /** The same, but its failure is only a warning. */
  try_hook: { vm: string; hook: Hook };
  /** Runs the hooks around a change of volumes. Its undo is the opposite stage. */
  run_stage: { vm: string; stage: Stage; undoneBy?: Stage; optional?: boolean };
  run_owed: { vm: string; only?: Stage };
  /** Runs the hooks that install the group's `software_version`. On a `fresh` disk, replacing the VM undoes that. */
  upgrade: { vm: string; fresh?: boolean };
  record_upgrade: { vm: string };

  set_monitoring: { vm: string; on: boolean; quietly?: boolean };
  /** Waits for a boot. With `recoverable`, a VM that misses its deadline is recovered under its group's rules. */
  await_alive: { vm: string; recoverable?: boolean; rebooted?: boolean; cause?: Cause };
  /**
   * Has a running VM probed now. It gets as long as a boot, a reboot or a poll may take. `if_it_served` requires
   * an answer only of a VM that was serving when its step took it out.
   */
  probe: { vm: string; within: 'boot' | 'reboot' | 'poll'; required?: boolean | 'if_it_served' };
  /** Fails if the VM goes down within this time. */
  settle: { vm: string; seconds: number };

  /** Gives a VM its `recovery_wait_time` to come back. On a `firstBoot` it has not yet been announced alive. */
  recovery_wait: { trigger: Trigger; firstBoot?: boolean };
  /**
   * Judges the last try at recovery, and starts the next. `error` says why a task of the last try failed. With
   * `unlessBack`, a VM that has come back before the first try is left alone.
   */
  recover: {
    vm: string;
    tried: number;
    source?: EventVm;
    trigger?: Trigger;
    firstBoot?: boolean;
    unlessBack?: boolean;
    /** The boot volume that a try has replaced. It is deleted once the VM is alive. */
    formerBoot?: Device;
    error?: TaskError;
  };
  /** Raises a failure again, after the tasks that had to follow it. */
  fail: { error: TaskError };
}

export type TaskKind = keyof Tasks;
export type TaskOf<Kind extends TaskKind> = { readonly kind: Kind } & Readonly<Tasks[Kind]>;
export type Task = { [Kind in TaskKind]: TaskOf<Kind> }[TaskKind];

export interface TaskError {
  readonly task: TaskKind;
  readonly reason: string;
}
