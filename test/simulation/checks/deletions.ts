import type { VmGroup } from '@refit/model';
import type { WholeCall } from '@refit/simulator';
import { RESTLESS } from '../../support/random-requests.ts';
import {
  actionOf,
  type Check,
  configOf,
  groupOf,
  type Moment,
  type Observer,
  type SimVm,
} from '../observer.ts';
import type { Violations } from '../violations.ts';

const isOutOfDate = (vm: SimVm, group: VmGroup) =>
  vm.image !== group.image ||
  vm.flavor !== group.flavor ||
  vm.day0['a.cfg'] !== group.config_data?.configuration?.[0]?.data;

const recoversRunningVms = ({ rules }: VmGroup) =>
  rules?.admin_rules?.rule?.some(
    ({ event_name, action }) => event_name === RESTLESS && action?.includes('TRUE recover autohealing'),
  );

/** No healthy VM is deleted unless a request or its group's policy called for that, and it can be made again. */
export class DeletionCheck implements Check {
  /** By VM name, the request that deleted it to make it again, though a lasting fault was there to be found. */
  readonly #atRisk = new Map<string, string>();
  /** The healthy VMs that were recovered for a silence which was the monitor's, by group and occasion. */
  readonly #suspected = new Map<string, Set<string>>();

  constructor(
    private readonly observer: Observer,
    private readonly violations: Violations,
  ) {}

  onCall(moment: Moment) {
    const { call, late, vm, name, view, running } = moment;
    const { observer } = this;
    // A double that a paused executor makes can use up the room that was checked for.
    if (late && call.call === 'create_vm') this.#atRisk.clear();
    if (this.#atRisk.get(name) !== running.id) this.#atRisk.delete(name);

    const group = configOf(view, name);
    if (late || !vm?.alive || !group || !observer.proven.has(vm.id)) return;
    if (call.action === 'reboot') this.#judgeReboot(moment, vm, group);
    if (call.call !== 'delete_vm' || this.#mayGoForGood(moment)) return;

    const madeJustNow = observer.madeBy.get(name)?.latest === running.origin;
    const rolledOut = observer.rolloutsOf(running).length > 0 && isOutOfDate(vm, group);
    if (!madeJustNow && !rolledOut && !this.#mayBeRecovered(moment, vm, group)) {
      if (observer.user.world.monitorCutOff) this.#suspect(moment);
      else this.#report(`${running.id} deleted ${name}, and nothing called for that.`);
    }
    const askedAt = running.chain[0]?.at ?? 0;
    if (observer.lasting && observer.lasting.since <= askedAt) this.#atRisk.set(name, running.id);
  }

  onRefusal({ call, spec }: WholeCall, message: string) {
    const request = this.#atRisk.get(spec?.name ?? '');
    if (call === 'create_vm' && request && /Quota exceeded|There is no image/.test(message))
      this.#report(
        `${request} deleted ${spec?.name}, which a fault that was already there keeps from being made again: ${message}`,
      );
  }

  #judgeReboot(moment: Moment, vm: SimVm, group: VmGroup) {
    const { running } = moment;
    const recovers = running.automatic || actionOf(running)?.actionType === 'RECOVER';
    if (this.observer.user.world.monitorCutOff && recovers && !this.#mayBeRecovered(moment, vm, group))
      this.#suspect(moment);
  }

  #mayGoForGood({ name, view, running }: Moment) {
    const { observer } = this;
    const maker = observer.user.sent.find(({ id }) => id === observer.madeBy.get(name)?.first);
    const leftByRollback =
      maker?.options.on_failure === 'rollback' && observer.user.resultOf(maker.id)?.status !== 'succeeded';
    return observer.mayBeRemoved(name, view) || !observer.isMember(name, running) || leftByRollback;
  }

  #mayBeRecovered({ running }: Moment, vm: SimVm, group: VmGroup) {
    const action = actionOf(running);
    const named = action?.actionType === 'RECOVER' && action.vmName === vm.name;
    return named || this.observer.failedLately(vm) || (running.automatic && recoversRunningVms(group));
  }

  #suspect({ name, running }: Moment) {
    // Each request of the user's may change what Refit knows, and so allows it one more try.
    const { sent, world } = this.observer.user;
    const ended = sent.filter(({ id }) => world.results.some((result) => result.id === id));
    const key = `${groupOf(name)} ${running.automatic ? [sent.length, ended.length] : running.id}`;
    const touched = (this.#suspected.get(key) ?? new Set<string>()).add(name);
    this.#suspected.set(key, touched);
    if (touched.size > 1)
      this.#report(
        `the monitor was cut off, and ${running.id} recovered more than one VM of a group: ${[...touched].join(', ')}.`,
      );
  }

  #report(details: string) {
    this.violations.add('healthy VM deleted', details);
  }
}
