import type { VmGroup } from '@refit/model';
import {
  actionOf,
  type Check,
  configOf,
  groupOf,
  type Moment,
  type Observer,
  type SimVm,
  STALE_MS,
} from '../observer.ts';
import type { Violations } from '../violations.ts';

const budgetOf = (size: number, rollout = Math.max(1, Math.floor(size / 2))) =>
  Math.min(rollout, Math.max(1, size - 1));

/** No disruptive call leaves a group with fewer VMs serving than its budget allows. */
export class BudgetCheck implements Check {
  readonly #stopped = new Set<string>();
  /** The nicids that the running request has taken from each VM in order to replace them, and those that it has added. */
  #wiring = { request: '', taken: new Map<string, number[]>(), added: new Set<string>() };
  /** By VM name, the last request that disrupted it while it served. */
  readonly #disruptedBy = new Map<string, string>();

  constructor(
    private readonly observer: Observer,
    private readonly violations: Violations,
  ) {}

  onCall(moment: Moment) {
    const { call, vm, name, view, running } = moment;
    if (this.#wiring.request !== running.id)
      this.#wiring = { request: running.id, taken: new Map(), added: new Set() };
    const group = configOf(view, name);
    if (!vm || !group || call.call === 'drain' || call.call === 'resume') return;

    const { taken, added } = this.#wiring;
    const portId = call.portId ?? call.id;
    if (call.call === 'attach_port') {
      added.add(String(portId));
      return;
    }
    if (call.call === 'detach_port' || call.call === 'delete_port') {
      const nicid = vm.interfaces.find(({ port_id }) => port_id === portId)?.nicid;
      const before = taken.get(vm.id) ?? [];
      // An interface that is removed, or whose addition is undone, is not one that the VM needs in order to serve.
      if (nicid === undefined || !group.interfaces?.interface?.some((nic) => nic.nicid === nicid)) return;
      if (added.has(String(portId)) && !before.includes(nicid)) return;
      this.#judge(moment, vm, group);
      taken.set(vm.id, [...before, nicid]);
      return;
    }
    if (call.action === 'stop') this.#stopped.add(name);
    else if (call.action !== 'start') this.#judge(moment, vm, group);
    if (call.action === 'start' || call.action === 'reboot') this.#stopped.delete(name);
  }

  #judge(moment: Moment, vm: SimVm, group: VmGroup) {
    const { call, vms, view, running } = moment;
    const { observer } = this;
    const wasOut = observer.drained.get(vm.name)?.fresh === false;
    if (wasOut || !this.#serves(vm) || this.#isExempt(moment, vm)) return;
    this.#disruptedBy.set(vm.name, running.id);

    // While a group changes its size, the smallest size that it can be said to have counts.
    const listed = view?.vms.filter(({ vm_group }) => vm_group === group.name) ?? [];
    const members = listed.filter(
      ({ name, state }) =>
        observer.isMember(name, running) &&
        !observer.isChosenToGo(name) &&
        !this.#stopped.has(name) &&
        !/SHUTOFF|STOPPING/.test(state),
    );
    const size = Math.min(members.length, group.scaling?.max_active ?? 1);
    const own = running.chain.at(-1)?.options.rollout;
    const budgets = [own, ...observer.rolloutsOf(running)].map((rollout) => budgetOf(size, rollout));
    const least = size - Math.max(...budgets);

    // A change in place is not meant to interrupt a VM, and behind a monitor that is cut off a VM that hangs looks like
    // one that serves. In both cases only the VMs that the request has itself cut off count against it.
    const looksAlike = (name: string) =>
      observer.user.world.monitorCutOff && vms.some((other) => other.name === name);
    const isExcused = (name: string) =>
      ((call.call === 'update_port' || looksAlike(name)) && this.#disruptedBy.get(name) !== running.id) ||
      this.#brokeUnnoticed(name, moment);
    const serving = new Set([
      ...vms
        .filter((other) => groupOf(other.name) === group.name && this.#serves(other))
        .filter(({ name }) => !observer.drained.has(name))
        .map(({ name }) => name),
      ...listed.map(({ name }) => name).filter(isExcused),
    ]);
    serving.delete(vm.name);
    if (serving.size < least)
      this.violations.add(
        'budget exceeded',
        `${running.id} called ${call.action ?? call.call} on ${vm.name}, which left ${serving.size} of the group's ${size} VMs serving. At least ${least} must.`,
      );
  }

  #serves({ id, alive, interfaces }: SimVm) {
    const taken = this.#wiring.taken.get(id) ?? [];
    return alive && taken.every((nicid) => interfaces.some((nic) => nic.nicid === nicid));
  }

  #isExempt({ call, late, vms, name, view, running }: Moment, vm: SimVm) {
    const { observer } = this;
    const action = actionOf(running);
    const isDouble = vms.some((other) => other !== vm && other.name === name);
    if (late || isDouble || this.#stopped.has(name) || !observer.isMember(name, running)) return true;
    if (call.call === 'delete_vm' && observer.mayBeRemoved(name, view)) return true;
    if (action?.vmName !== undefined) return true;
    if (action?.actionType === 'REBOOT' && running.chain.at(-1)?.options.rollout === undefined) return true;
    // A VM that Refit has reason to think down costs nothing to take out. The check of deletions limits these.
    const recovers = running.automatic || action?.actionType === 'RECOVER';
    return observer.failedLately(vm) || (recovers && observer.user.world.monitorCutOff);
  }

  /** A request has to learn of what the run broke before it was sent. Anything else may have come after its last probe. */
  #brokeUnnoticed(name: string, { running }: Moment) {
    const broken = this.observer.broken.get(name);
    if (!broken || Date.now() - broken.at > STALE_MS) return false;
    return !broken.byRun || broken.at > (running.chain[0]?.at ?? 0);
  }
}
