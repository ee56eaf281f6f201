import type { DeploymentView } from '@refit/messages';
import type { Inventory, WholeCall } from '@refit/simulator';
import type { LastingFault } from './lasting-faults.ts';
import type { Sent, User } from './user.ts';

export type SimVm = Inventory['vms'][number];

/** The request whose plan is running. */
export interface Running {
  readonly id: string;
  readonly automatic: boolean;
  /** Its own id or, for a retry, that of the request which was first tried. */
  readonly origin: string;
  /** The request, and then each that it retries. Empty for automatic work. */
  readonly chain: readonly Sent[];
}

/** A call to the simulator, or a lifecycle hook. */
export type VmCall = Omit<WholeCall, 'call'> & { call: string; spec?: { name?: string } };

/** A call about a VM, and how things stood just before it took effect. */
export interface Moment {
  readonly call: VmCall;
  /** It came from an executor that had lost its lease. */
  readonly late: boolean;
  readonly vms: readonly SimVm[];
  /** Absent for a creation. */
  readonly vm?: SimVm;
  readonly name: string;
  readonly view?: DeploymentView;
  readonly running: Running;
}

export interface Check {
  /** The observer's own notes do not include this call yet. */
  onCall?(moment: Moment): void;
  onRefusal?(call: WholeCall, message: string): void;
  onLook?(view: DeploymentView, vms: readonly SimVm[]): void;
  /** The run is over, and the service is in order. */
  onEnd?(view: DeploymentView): void;
}

const VM_CALLS =
  /^(create_vm|delete_vm|power|(attach|detach|delete|update)_port|move_nic|(attach|detach)_volume)$/;
/** With pauses, lost messages and retries, this is how stale Refit's knowledge of a VM can get. */
export const STALE_MS = 15_000;

export const groupOf = (vmName: string) => vmName.split('_')[1] ?? '';
export const configOf = (view: DeploymentView | undefined, vmName: string) =>
  view?.config.vm_group?.find(({ name }) => name === groupOf(vmName));

/** Watches the simulator's calls, and keeps the notes that the checks share. It sees of Refit only what a user can. */
export class Observer {
  readonly checks: Check[] = [];
  lasting?: LastingFault;
  /** The ids and names of VMs that were both alive and shown as alive. */
  readonly proven = new Set<string>();
  /** By VM name, the origins of the requests that made its first and its latest instance. */
  readonly madeBy = new Map<string, { first: string; latest: string }>();
  /** By VM name, the last time that it was taken down by the run or by a call that nothing could have stopped. */
  readonly broken = new Map<string, { at: number; byRun: boolean }>();
  /** The ids of VMs that the run deleted, or whose ports it deleted. */
  readonly stripped = new Set<string>();
  /** By VM name, those that a drain may have taken out of service. `fresh` says that the last hook was the first drain. */
  readonly drained = new Map<string, { fresh: boolean }>();
  readonly #lastFailing = new Map<string, number>();
  readonly #attached = new Set<string>();
  readonly #reboots = new Set<string>();

  constructor(readonly user: User) {
    const { world } = user;
    world.cloud.onCall((call) => VM_CALLS.test(call.call) && void this.#hear(call));
    world.onHook = (hook) => void this.#hear({ ...hook });
    world.onRefusal = (call, message) => {
      world.log(`the VIM refuses ${call.call}: ${message}`);
      for (const check of this.checks) check.onRefusal?.(call, message);
    };
  }

  /** Reads the deployment's status, and shows it to the checks. */
  async look() {
    const view = await this.user.view();
    if (view) this.#look(view, this.user.vim().vms);
    return view;
  }

  noteBroken({ name }: SimVm, how: string) {
    this.user.world.log(`the run ${how} ${name}`);
    this.broken.set(name, { at: Date.now(), byRun: true });
    this.#lastFailing.set(name, Date.now());
  }

  /** It has given Refit a true reason to recover it, even if it answers now. */
  failedLately({ name }: SimVm) {
    return Date.now() - (this.#lastFailing.get(name) ?? 0) < STALE_MS;
  }

  /** It has served, and the running request did not add it. */
  isMember(name: string, { origin }: Running) {
    return this.proven.has(name) && this.madeBy.get(name)?.first !== origin;
  }

  /** A request that was not rejected names it in `remove`. */
  isChosenToGo(name: string) {
    const { user } = this;
    return user.sent.some(
      ({ id, options }) =>
        !options.dry_run && options.remove?.includes(name) && user.resultOf(id)?.status !== 'rejected',
    );
  }

  /** Its group has been deleted or has too many VMs, or the VM was chosen to go. */
  mayBeRemoved(name: string, view: DeploymentView | undefined) {
    const group = configOf(view, name);
    if (!view || !group || view.state === 'SERVICE_UNDEPLOYING_STATE') return true;
    const size = view.vms.filter(({ vm_group }) => vm_group === group.name).length;
    return size > (group.scaling?.max_active ?? 1) || this.isChosenToGo(name);
  }

  /** The `rollout` options that the running request may be working under. A repair may take up a failed rollout. */
  rolloutsOf(running: Running) {
    const { user } = this;
    const repairs = actionOf(running)?.actionType === 'RECOVER';
    const failed = repairs ? user.sent.filter(({ id }) => this.mayHaveFailed(id)) : [];
    return [...running.chain, ...failed].flatMap(({ options }) => options.rollout ?? []);
  }

  /** A Result can be heard late, so a request without one counts. */
  mayHaveFailed(id: string) {
    return (this.user.resultOf(id)?.status ?? 'failed') === 'failed';
  }

  async #hear(call: VmCall) {
    const { world } = this.user;
    const { vms } = this.user.vim();
    const vm = vms.find(
      ({ id, interfaces }) => id === call.id || interfaces.some(({ port_id }) => port_id === call.id),
    );
    const name = vm?.name ?? (call.call === 'create_vm' ? call.spec?.name : undefined);
    if (name === undefined) return;
    let late = world.callIsLate;

    // The store is in memory, so no time passes and the step cannot end before this is read.
    const view = await this.user.view();
    const running = this.#running(view?.running ?? 'none');
    if (call.action === 'reboot' && vm) {
      // A step may run twice, and the VIM cannot tell the second reboot from a new one.
      const key = `${running.id} ${vm.id}`;
      late ||= vm.alive && this.#reboots.has(key);
      this.#reboots.add(key);
    }
    const state = vm ? ` (${vm.alive ? 'alive' : 'down'})` : '';
    world.log(
      `${running.id} calls ${call.action ?? call.call} ${name}${state}${late ? ', late' : ''}${call.fails ? ', which fails' : ''}`,
    );

    if (view) this.#look(view, vms);
    const moment = { call, late, vms, vm, name, view, running };
    if (call.call === 'attach_volume') this.#attached.add(`${running.id} ${call.volumeId}`);
    else if (!this.#undoesAddition(moment)) for (const check of this.checks) check.onCall?.(moment);
    if (call.call === 'resume' && !call.fails) this.drained.delete(name);
    else if (call.call === 'resume') this.drained.set(name, { fresh: false });
    else if (call.call === 'drain' && !this.drained.has(name)) this.drained.set(name, { fresh: true });
    if (late) {
      this.broken.set(name, { at: Date.now(), byRun: false });
      this.#lastFailing.set(name, Date.now());
    } else if (call.call === 'create_vm') {
      this.madeBy.set(name, {
        first: this.madeBy.get(name)?.first ?? running.origin,
        latest: running.origin,
      });
    }
  }

  /** A volume or an interface whose addition is undone is not one that the VM needs in order to serve. */
  #undoesAddition({ call, vm, name, view, running }: Moment) {
    if (view?.plan?.phase !== 'undoing') return false;
    if (call.call === 'detach_volume') return this.#attached.has(`${running.id} ${call.volumeId}`);
    if (call.call !== 'detach_port' && call.call !== 'delete_port') return false;
    const nicid = vm?.interfaces.find(({ port_id }) => port_id === (call.portId ?? call.id))?.nicid;
    return configOf(view, name)?.interfaces?.interface?.every((nic) => nic.nicid !== nicid) === true;
  }

  #look(view: DeploymentView, vms: readonly SimVm[]) {
    for (const { name, vm_id, state } of view.vms) {
      const vm = vms.find(({ id }) => id === vm_id);
      if (!vm) continue;
      if (vm.alive && /ALIVE|MONITOR_DISABLED/.test(state)) this.proven.add(vm.id).add(name);
      if (!vm.alive && state === 'VM_ERROR_STATE') this.#lastFailing.set(name, Date.now());
    }
    for (const check of this.checks) check.onLook?.(view, vms);
  }

  #running(id: string): Running {
    const chain: Sent[] = [];
    let wanted: string | undefined = id;
    for (const sent of this.user.sent.toReversed()) {
      if (sent.id !== wanted) continue;
      chain.push(sent);
      wanted = sent.body.retry?.requestId;
    }
    return { id, automatic: chain.length === 0, origin: chain.at(-1)?.id ?? id, chain };
  }
}

/** The action on the service, or on one VM, that a request asks for. */
export function actionOf({ chain }: Running): { actionType: string; vmName?: string } | undefined {
  const body = chain.at(-1)?.body;
  return body?.serviceAction ?? body?.vmAction;
}
