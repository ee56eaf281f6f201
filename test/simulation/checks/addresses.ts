import type { DeploymentView, PlannedStep } from '@refit/messages';
import type { Check, Moment, Observer, SimVm } from '../observer.ts';
import type { Violations } from '../violations.ts';

interface Held {
  readonly vmId: string;
  readonly addresses: readonly string[];
  /** The origin of the request that gave them. */
  readonly givenBy?: string;
}

/** No interface of a VM changes its IP or MAC address unless a plan named the old one as lost. */
export class AddressCheck implements Check {
  /** By VM name and nicid. */
  readonly #held = new Map<string, Held>();
  /** By VM name, the origin of the last request that could have given it an address. */
  readonly #wiredBy = new Map<string, string>();
  readonly #plannedLosses = new Set<string>();

  constructor(
    private readonly observer: Observer,
    private readonly violations: Violations,
  ) {}

  onCall({ call, name, running }: Moment) {
    if (/^(create_vm|attach_port|move_nic)$/.test(call.call)) this.#wiredBy.set(name, running.origin);
  }

  onLook(view: DeploymentView, vms: readonly SimVm[]) {
    this.#notePlan(view.plan?.steps ?? []);
    for (const { name, vm_id, interfaces: shown } of view.vms) {
      const vm = vms.find(({ id }) => id === vm_id);
      // Nobody can have come to rely on an address until its VM has served and the view has shown it.
      if (!vm || !this.observer.proven.has(name)) continue;
      for (const { nicid, ip_address, mac_address } of vm.interfaces)
        if (
          shown.some(
            (nic) => nic.nicid === nicid && nic.ip_address === ip_address && nic.mac_address === mac_address,
          )
        )
          this.#compare(vm, nicid, ip_address ? [ip_address, mac_address] : [mac_address]);
    }
  }

  #compare({ id, name }: SimVm, nicid: number, addresses: readonly string[]) {
    const key = `${name} ${nicid}`;
    const before = this.#held.get(key);
    const lost = before?.addresses.filter((address) => !addresses.includes(address)) ?? [];
    const givenBy = before && lost.length === 0 ? before.givenBy : this.#wiredBy.get(name);
    this.#held.set(key, { vmId: id, addresses, givenBy });
    // A rollback takes back what its own request gave, which the plan could not have known.
    if (!before || before.givenBy === givenBy || this.observer.stripped.has(before.vmId)) return;

    for (const { status, steps } of this.observer.user.world.results)
      if (status !== 'planned') this.#notePlan(steps);
    const unnamed = lost.filter((address) => !this.#plannedLosses.has(address));
    if (unnamed.length > 0)
      this.violations.add(
        'address changed',
        `${givenBy} gave interface ${nicid} of ${name} ${addresses.join(' and ')}, and no plan said that it would lose ${unnamed.join(' and ')}.`,
      );
  }

  #notePlan(steps: readonly PlannedStep[]) {
    for (const text of steps.flatMap(({ loses = [] }) => loses))
      for (const [address] of text.matchAll(/\d+(\.\d+){3}|[\da-f]{2}(:[\da-f]{2}){5}/g))
        this.#plannedLosses.add(address);
  }
}
