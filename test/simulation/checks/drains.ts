import type { DeploymentView } from '@refit/messages';
import { type Check, configOf, type Moment, type Observer } from '../observer.ts';
import type { Violations } from '../violations.ts';

const INTERRUPTS = /^(delete_vm|stop|reboot|detach_port|delete_port|move_nic|detach_volume|upgrade)$/;

/** No live VM is interrupted on purpose without its drain, and every VM that was drained is resumed in the end. */
export class DrainCheck implements Check {
  /** By VM name, how its drains have gone since it was last resumed. */
  readonly #drains = new Map<string, 'succeeded' | 'failed'>();
  /** The names of the VMs that have hooks. A VM keeps them while its group is being deleted. */
  readonly #hooked = new Set<string>();

  constructor(
    private readonly observer: Observer,
    private readonly violations: Violations,
  ) {}

  onLook(view: DeploymentView) {
    for (const { name } of view.vms) {
      const group = configOf(view, name);
      if (group?.policies) this.#hooked.add(name);
      else if (group) this.#hooked.delete(name);
    }
  }

  onCall({ call, late, vm, name, view, running }: Moment) {
    const { observer } = this;
    const drain = this.#drains.get(name);
    if (call.call === 'drain' && drain !== 'succeeded')
      this.#drains.set(name, call.fails ? 'failed' : 'succeeded');
    if (call.call === 'resume' && !call.fails) this.#drains.delete(name);

    const what = String(call.action ?? call.call);
    if (!INTERRUPTS.test(what) || late || !vm?.alive || !this.#hooked.has(name)) return;
    const takenForDown = observer.failedLately(vm) || observer.user.world.monitorCutOff;
    if (drain === 'succeeded' || !observer.proven.has(vm.id) || takenForDown) return;
    // A drain that fails holds up neither an undeploy, nor the undo of what has gone wrong on a VM.
    const mustGoOn = view?.state === 'SERVICE_UNDEPLOYING_STATE' || view?.plan?.phase === 'undoing';
    if (drain === 'failed' && mustGoOn) return;
    const why = drain ? 'whose drain had failed' : 'which had not been drained';
    this.violations.add('not drained', `${running.id} called ${what} on ${name}, ${why}.`);
  }

  onEnd({ vms }: DeploymentView) {
    for (const { name, state } of vms)
      if (state !== 'VM_SHUTOFF_STATE' && this.#hooked.has(name) && this.observer.drained.has(name))
        this.violations.add('not resumed', `${name} is in ${state}, and is still drained.`);
  }
}
