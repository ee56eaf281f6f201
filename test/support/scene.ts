import type { Event, EventType, VmState } from '@refit/messages';
import type { Fault } from '@refit/simulator';
import { afterAll, beforeAll, expect } from 'vitest';
import { expectRecordsToMatchConfig, expectRecordsToMatchVim, NOTHING, ownerOf } from './agreement.ts';
import type { Query } from './api.ts';
import { edit, freshName, undeploy } from './documents.ts';
import { eventually } from './eventually.ts';
import { type Refit, type RefitOptions, startRefit } from './refit.ts';

/** One Refit for a test file, whose tests each work on a deployment of their own. */
export function sharedRefit(options?: RefitOptions) {
  const scene = {
    refit: undefined as unknown as Refit,
    /** A deployment that does not exist yet. */
    named: () => deploymentIn(scene.refit, freshName()),
    /** A deploy that may fail. */
    async attempt(content: object, query?: Query) {
      const dep = scene.named();
      return { ...dep, result: await dep.send(content, query) };
    },
    async deploy(content: object) {
      const dep = scene.named();
      return { ...dep, result: await dep.apply(content) };
    },
  };
  beforeAll(async () => {
    scene.refit = await startRefit(options);
  });
  afterAll(() => scene.refit?.stop());
  return scene;
}

export type Deployed = ReturnType<typeof deploymentIn>;

function deploymentIn(refit: Refit, name: string) {
  /** Without the KPIs' readings, which change by themselves, so that two views can be compared. */
  async function view() {
    const now = await refit.view(name);
    const vms = now.vms.map((vm) => ({
      ...vm,
      kpis: vm.kpis.map(({ name, liveness, condition, threshold }) => ({
        name,
        liveness,
        condition,
        threshold,
      })),
    }));
    return { ...now, vms };
  }
  const vmId = async (index: number) => (await view()).vms[index]?.vm_id ?? '';
  const send = (content: object, query?: Query) => refit.send(edit(name, content), query);
  const apply = (content: object, query?: Query) => refit.apply(edit(name, content), query);

  /** What the simulator holds of it, with VMs in the order of their names. */
  function vim() {
    const inventory = refit.cloud.inventory({ owner: ownerOf(refit.namespace, name) });
    return { ...inventory, vms: inventory.vms.toSorted((a, b) => a.name.localeCompare(b.name)) };
  }

  return {
    name,
    view,
    vim,
    send,
    apply,
    submit: (content: object, query?: Query) => refit.submit(edit(name, content), query),
    change: (group: string, content: object, query?: Query) =>
      apply({ vm_group: { name: group, ...content } }, query),

    /** The view, having checked that the VIM agrees with it and, unless it is in error, that it meets its configuration. */
    async agreed() {
      const now = await view();
      expectRecordsToMatchVim(now, vim());
      if (now.state !== 'SERVICE_ERROR_STATE') expectRecordsToMatchConfig(now, vim());
      return now;
    },

    /** Sends an edit that has to be rejected, and checks that it left no trace. */
    async refused(content: object, query?: Query) {
      const before = [await view(), vim()];
      const result = await send(content, query);
      expect({ status: result.status, events: result.events }).toEqual({ status: 'rejected', events: [] });
      expect([await view(), vim()]).toEqual(before);
      return result;
    },

    async undeploy() {
      const result = await refit.apply(undeploy(name));
      expect([await refit.find(name), vim()]).toEqual([undefined, NOTHING]);
      return result;
    },

    break: async ({ vm = 0, forEver = false } = {}) => refit.cloud.fail(await vmId(vm), { forEver }),
    mend: async () => refit.cloud.recover(await vmId(0)),
    /** A fault in calls about this deployment's VMs and ports, or those of one group. Gives a function that lifts it. */
    fault({ group = '', ...fault }: Fault & { group?: string }) {
      const id = refit.cloud.inject({ name: `${name}_${group}`, ...fault });
      return () => refit.cloud.lift(id);
    },

    /** Waits for the first VM to be in a state. */
    reaches: (state: VmState) => eventually(async () => (await view()).vms[0]?.state, state),

    /** Does something, waits for an event, and gives all events since it began, or since the `seq` given. */
    async after(cause: () => unknown, awaited: EventType, seq?: number) {
      const from = seq ?? (await view()).seq;
      await cause();
      let events: Event[] = [];
      const types = async () => {
        events = await refit.events(name, from);
        return events.map(({ escEvent }) => escEvent.event.type);
      };
      await eventually(types, expect.arrayContaining([awaited]));
      return events;
    },
  };
}
