import type { EventType, RequestOptions, Result } from '@refit/messages';
import { sleep } from '@refit/runtime';
import { PushedValues } from '@refit/store';
import { expect } from 'vitest';
import { groupOf, type SimVm } from '../simulation/observer.ts';
import { simulate } from '../simulation/simulate.ts';
import { NAME, User } from '../simulation/user.ts';
import type { WorldOptions } from '../simulation/world.ts';
import { expectRecordsToMatchConfig, expectRecordsToMatchVim } from '../support/agreement.ts';
import * as doc from '../support/documents.ts';

/** A group with ESC's stock liveness KPI and rule. */
export const watched = (name: string, size: number, ...parts: object[]) =>
  doc.group(name, doc.HEALING, { bootup_time: 10 }, doc.scaling(size), ...parts);

/** The stock KPI and rule, and two that scale the group when a value is pushed for them. */
export const SCALED_BY_LOAD = {
  ...doc.kpis(
    doc.ALIVE_KPI,
    doc.kpi('BUSY', 'Push', {}, { continuous_alarm: true }),
    doc.kpi('IDLE', 'Push'),
  ),
  ...doc.rules(
    doc.HEALING_RULE,
    doc.rule('BUSY', 'TRUE servicescaleup.sh'),
    doc.rule('IDLE', 'TRUE servicescaledown.sh'),
  ),
};

export const seconds = (count: number) => sleep(count * 1000);
export const idsOf = (vms: readonly SimVm[]) => vms.map(({ id }) => id);
export const textOf = (problems: Result['problems']) => problems.map(({ message }) => message).join('\n');

/** Runs a test on virtual time, with Refit's default limits and no faults but the test's own. */
export async function inScenario(run: (dep: Scenario) => Promise<void>, limits: WorldOptions['limits'] = {}) {
  const { world } = await simulate(1, (started) => run(new Scenario(started)), { limits });
  expect(world.errors).toEqual([]);
}

export class Scenario extends User {
  get cloud() {
    return this.world.cloud;
  }

  /** Sends a request that has to succeed. */
  async apply(body: object, options?: RequestOptions) {
    const result = await this.send(body, options);
    expect([result.status, result.problems]).toEqual(['succeeded', []]);
    return result;
  }

  /** Gives the VMs that it made. */
  async deploy(...groups: object[]) {
    await this.apply(doc.editGroups(NAME, ...groups));
    return this.vms();
  }

  /** As the simulator has them, in the order of their names. */
  vms(group?: string) {
    const vms = this.vim().vms.filter(({ name }) => groupOf(name) === (group ?? groupOf(name)));
    return vms.sort((a, b) => a.name.localeCompare(b.name));
  }

  vm(group: string, index: number) {
    const vm = this.vms(group).find(({ name }) => name.startsWith(`${NAME}_${group}_${index}_`));
    if (!vm) throw new Error(`The simulator has no VM ${index} of the group ${group}.`);
    return vm;
  }

  alive(group?: string) {
    return this.vms(group).filter(({ alive }) => alive);
  }

  async stateOf({ name }: SimVm) {
    return (await this.view())?.vms.find((vm) => vm.name === name)?.state;
  }

  eventsOf(type: EventType) {
    return this.world.events.filter(({ escEvent }) => escEvent.event.type === type);
  }

  async push({ name }: SimVm, kpi: string, value: number) {
    expect(await new PushedValues(this.world.store).push(name, kpi, String(value))).toBe(true);
  }

  async until(holds: () => unknown, mostSeconds = 60) {
    for (const end = Date.now() + mostSeconds * 1000; !(await holds()); await sleep(20))
      if (Date.now() > end) throw new Error(`After ${mostSeconds} s it still did not hold that ${holds}`);
  }

  async cancel(id: string) {
    await this.submit(cancel(id));
    return this.ended(id);
  }

  /** From now on, notes the fewest VMs of each group that are alive with as many interfaces as they have now. */
  trackServing() {
    const nics = new Map(this.vms().map(({ name, interfaces }) => [name, interfaces.length]));
    const fewest: Record<string, number> = {};
    const count = () => {
      for (const group of new Set([...nics.keys()].map(groupOf))) {
        const serving = this.alive(group).filter((vm) => vm.interfaces.length >= (nics.get(vm.name) ?? 0));
        fewest[group] = Math.min(fewest[group] ?? Infinity, serving.length);
      }
    };
    count();
    // A listener hears a call just before it takes effect.
    this.cloud.onCall(({ call }) => /^(delete|detach|move|power$)/.test(call) && queueMicrotask(count));
    return fewest;
  }

  /** The service is active, every VM is alive, and the VIM, the records and the configuration agree. */
  async expectActive() {
    const view = await this.view();
    if (!view) throw new Error('Nothing is deployed.');
    expect(view.state).toBe('SERVICE_ACTIVE_STATE');
    expectRecordsToMatchVim(view, this.vim());
    expectRecordsToMatchConfig(view, this.vim());
    expect(this.alive()).toHaveLength(view.vms.length);
  }
}

export const change = (name: string, ...parts: object[]) =>
  doc.editGroups(NAME, Object.assign({ name }, ...parts));
export const action = (type: string) => doc.serviceAction(NAME, type);
export const cancel = (requestId: string) => ({ cancel: { requestId } });
export const retry = (requestId: string) => ({ retry: { requestId } });
export const revert = (revision: number) => ({ revert: { tenantName: doc.TENANT, depName: NAME, revision } });
export const drift = (repair: boolean) => ({ drift: { tenantName: doc.TENANT, depName: NAME, repair } });
