import type {
  DeploymentRef,
  Handle,
  Instance,
  Lookup,
  NetworkSpec,
  Nic,
  NicSpec,
  Objection,
  Owned,
  PlacementSpec,
  PowerState,
  Preflight,
  Site,
  SubnetSpec,
  VmSpec,
  VolumeSpec,
} from '@refit/messages';
import type { Logger } from '@refit/runtime';

/** One attempt at one step, as a driver sees it. */
export interface Job {
  readonly site: Site;
  readonly deployment: DeploymentRef;
  /** A UUID for this deployment in this installation. It goes on every resource, beside the resource's mark. */
  readonly owner: string;
  readonly extensions: Readonly<Record<string, Readonly<Record<string, string>>>>;
  readonly log: Logger;
  /** Throws if the step's lease has lapsed. `VimHttp` calls it just before each call that changes something. */
  assertHeld(): void;
  /**
   * Polls until `look` gives a value. If that takes long, or the executor is stopping, this throws to hand the step
   * back, and the whole operation runs again later: so a driver must be able to find its work in progress.
   */
  until<T>(waitingFor: string, look: () => Promise<T | undefined>, everyMs?: number): Promise<T>;
  /**
   * Runs `work` while no executor runs other work under the same name on this connector. If `work` is handed back, the
   * step keeps its turn. Calls may be nested.
   */
  exclusively<T>(name: string, work: () => Promise<T>): Promise<T>;
}

/** A VM to build, once its ports and volumes exist and its day-0 text is filled in. */
export interface VmBuild extends Omit<VmSpec, 'nics' | 'day0'> {
  readonly nics: readonly { readonly spec: NicSpec; readonly port: Nic }[];
  readonly day0: readonly {
    readonly dst: string;
    readonly content: Buffer;
    /** The `NICID_n_*` names that it uses and that have no value. */
    readonly unfilled?: readonly string[];
    /** About what was left in the text as it was written. They never quote it. */
    readonly warnings?: readonly string[];
  }[];
  /** Fills in the day-0 text again, for a VIM that chooses addresses only as it makes the VM. */
  day0With(ports: readonly Nic[]): Promise<VmBuild['day0']>;
}

/** A preflight whose names have been resolved, and whose day-0 text is filled in. */
export interface PlanBuild extends Omit<Preflight, 'vms'> {
  readonly vms: readonly (Omit<Preflight['vms'][number], 'vm'> & { readonly vm: VmBuild })[];
}

/**
 * One connector's VIM. Any call may be repeated, even after a crash halfway through it:
 * - `ensure…` looks for the mark before it creates, adopts and finishes what it finds, and resolves once it is ready;
 * - `remove…` takes "already gone" as done, resolves once it is gone, and touches only what carries the job's owner.
 *
 * A VIM leaves out the optional methods for updates that it does not support. Faults are `VimError`s.
 */
export interface Driver {
  /** Logs in, and gives the id that events carry as `tenant_id`. */
  projectId(site: Site): Promise<string>;
  /** The id of everything with this name or id. The planner refuses none, or several. */
  find(job: Job, lookup: Lookup): Promise<string[]>;
  /** After `find` gave nothing: a sentence on what has the name but cannot be used, if anything does. */
  explainMissing?(job: Job, lookup: Lookup): Promise<string | undefined>;
  /** Calls each of the VIM's endpoints that logging in does not, and throws unless all answer. For `refit doctor`. */
  checkEndpoints?(site: Site): Promise<void>;
  /**
   * Everything at the job's site that carries the job's owner. With `repair`, it also puts back what only serves to find
   * a resource again, such as a server's tags.
   */
  inspect(job: Job, repair?: boolean): Promise<Owned[]>;
  /** A state for each id, in few calls however many ids there are. `gone` only if the VIM says so. */
  powerStates(site: Site, ids: readonly string[]): Promise<Record<string, PowerState>>;

  /**
   * For a VIM that makes a deployment's changes one at a time: the name that they give `Job.exclusively`. The executor
   * then waits for that turn first, so that a step in the queue asks nothing of the VIM.
   */
  lockFor?(job: Job): string;

  /** A VIM without ports makes nothing here, and only says how the interface will stand. */
  ensurePort(job: Job, nic: NicSpec): Promise<Nic>;
  /** Resolves once the VM is powered on. Ports and volumes outlive their VM. */
  ensureVm(job: Job, vm: VmBuild): Promise<Instance>;
  ensurePlacement(job: Job, placement: PlacementSpec): Promise<string | undefined>;
  /**
   * Removes what carries the mark or, given `onlyId`, just that one. If the handle has an id, the VIM is asked about that
   * id, since a listing may leave it out. A copy that someone made of a VM is never removed.
   */
  remove(job: Job, kind: Owned['kind'], handle: Handle, onlyId?: string): Promise<void>;
  /** Starting a running VM, or stopping a stopped one, succeeds. A reboot is hard, and starts a stopped VM. */
  power(job: Job, vm: Handle, action: 'start' | 'stop' | 'reboot'): Promise<void>;

  /**
   * Throws a `VimError` that says why, if `ensureVm` would fail for this VM once `replaces` is deleted. It changes
   * nothing. Refit calls it just before it deletes a VM to make it again, so it should ask about all that it can: image,
   * flavor, server group, networks, volumes, day-0 limits and quota.
   */
  checkVm(job: Job, vm: VmBuild, replaces: Handle | undefined): Promise<void>;
  /** Says what a plan would run into: quotas, day-0 limits, zones, rights. It changes nothing. */
  checkPlan?(job: Job, plan: PlanBuild): Promise<Objection[]>;
  /** Sets the name, security groups, address pairs and port security of the port with this mark, and reads it back. */
  updatePort?(job: Job, nic: NicSpec): Promise<Nic>;
  ensureNetwork?(job: Job, network: NetworkSpec): Promise<string>;
  ensureSubnet?(job: Job, subnet: SubnetSpec): Promise<string>;
  attachPort?(job: Job, vm: Handle, port: Nic): Promise<void>;
  /** Succeeds if the port or the VM is gone. */
  detachPort?(job: Job, vm: Handle, port: Handle): Promise<void>;
  /**
   * Gives the volume's id, once it can be attached or is attached. One that has an id is never made again: if it has
   * gone this throws, because an empty one in its place would hide the loss of its data.
   */
  ensureVolume?(job: Job, volume: VolumeSpec): Promise<string>;
  attachVolume?(job: Job, vm: Handle, volume: VolumeSpec & { id: string }): Promise<void>;
  /** Resolves once the volume is free. Succeeds if it or the VM is gone. Without an id, the volume is found by its mark. */
  detachVolume?(job: Job, vm: Handle, volume: Handle): Promise<void>;
  /** Moves an interface to another network, keeping its MAC address. */
  moveNic?(job: Job, vm: Handle, nic: NicSpec): Promise<Nic>;

  /** Ends its sessions and connections. */
  close(): Promise<void>;
}
