import type { DeploymentView } from '@refit/messages';
import type { Inventory } from '@refit/simulator';
import { type Check, configOf, type Observer, type SimVm } from '../observer.ts';
import type { Violations } from '../violations.ts';

type Volume = Inventory['volumes'][number];

/**
 * No volume that a VM has served with is deleted unless the running plan names it, and in the end each VM has its
 * group's volumes. One that leaks is found when the run undeploys.
 */
export class VolumeCheck implements Check {
  /** The ids of the volumes that a VM has served with. */
  readonly #used = new Set<string>();
  /** By volume name, the request that last made one. */
  readonly #madeBy = new Map<string, string>();

  constructor(
    private readonly observer: Observer,
    private readonly violations: Violations,
  ) {
    const { world } = observer.user;
    world.cloud.onCall(({ call, id, spec }) => {
      if (world.callIsLate) return;
      if (call === 'create_volume') void this.#noteMade(String(spec?.name));
      const volume = call === 'delete_volume' && observer.user.vim().volumes.find((each) => each.id === id);
      if (volume) void this.#judge(volume);
    });
  }

  onLook(view: DeploymentView, vms: readonly SimVm[]) {
    for (const { vm_id, state, volumes = [] } of view.vms)
      if (/ALIVE|MONITOR_DISABLED/.test(state) && vms.some(({ id, alive }) => id === vm_id && alive))
        for (const { id } of volumes) if (id) this.#used.add(id);
  }

  onEnd(view: DeploymentView) {
    const { volumes } = this.observer.user.vim();
    for (const { name, vm_id } of view.vms) {
      const wanted = (configOf(view, name)?.volumes?.volume ?? []).map((volume) => `${name}_${volume.name}`);
      const attached = volumes.filter((volume) => volume.vm_id === vm_id).map((volume) => volume.name);
      if (String(wanted.sort()) !== String(attached.sort()))
        this.violations.add('volume lost', `${name} has [${attached}], and should have [${wanted}].`);
    }
  }

  async #noteMade(name: string) {
    const view = await this.observer.user.view();
    this.#madeBy.set(name, view?.running ?? 'none');
  }

  async #judge({ id, name }: Volume) {
    const { user } = this.observer;
    const view = await user.view();
    const request = view?.running ?? 'none';
    user.world.log(`${request} calls delete_volume ${name}`);
    const named = view?.plan?.steps.some(({ loses = [] }) => loses.some((text) => text.includes(name)));
    // A rollback takes back what its own request made, which the plan could not have known.
    const takenBack = view?.plan?.phase === 'undoing' && this.#madeBy.get(name) === request;
    if (this.#used.has(id) && !named && !takenBack)
      this.violations.add('volume lost', `${request} deleted ${name}, and its plan did not name it.`);
  }
}
