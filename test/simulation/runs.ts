import type { DeploymentView, RequestOptions } from '@refit/messages';
import { sleep } from '@refit/runtime';
import { expect } from 'vitest';
import {
  expectRecordsToMatchConfig,
  expectRecordsToMatchVim,
  hasKpis,
  NOTHING,
  ownerOf,
} from '../support/agreement.ts';
import { expectConsistentHistory } from '../support/audit.ts';
import { editGroups, serviceAction, TENANT, undeploy } from '../support/documents.ts';
import { RandomRequests } from '../support/random-requests.ts';
import type { SeededRandom } from '../support/seeded-random.ts';
import { NO_FAULTS, settings, type World } from './world.ts';

const NAME = 'dep';
/** Long enough for work that a planner dropped to fall due for another. */
const SETTLE_MS = 3000;

/** A user of one deployment in the world. */
function userOf(world: World) {
  const ids: string[] = [];
  const submit = async (body: object, options?: RequestOptions) => {
    const id = `r${ids.push(`r${ids.length + 1}`)}`;
    await world.send(id, body, options);
    return id;
  };
  const ended = async (id: string) => {
    for (;;) {
      const result = world.results.find((one) => one.id === id);
      if (result) return result;
      await sleep(100);
    }
  };
  const view = () => world.ledger.deployments.view({ tenant: TENANT, name: NAME });
  const vim = () => world.cloud.inventory({ owner: ownerOf(settings.REFIT_NAMESPACE, NAME) });
  const send = async (body: object, options?: RequestOptions) => ended(await submit(body, options));

  return {
    ids,
    submit,
    ended,
    send,
    view,
    vim,
    /** Waits until nothing runs, and the monitors have noticed every VM that does not answer. */
    async idle() {
      for (; ; await sleep(300)) {
        const now = await view();
        const silent = new Set(vim().vms.flatMap(({ id, alive }) => (alive ? [] : id)));
        const undecided = now?.vms.some(
          ({ state, vm_id = '', vm_group }) =>
            hasKpis(now, vm_group) &&
            (state === 'VM_INERT_STATE' || (state === 'VM_ALIVE_STATE' && silent.has(vm_id))),
        );
        if (!now?.running && !now?.queued.length && !undecided) return now;
      }
    },
    /** Undeploys, and checks that nothing is left on the VIM or under way in the store. */
    async leave() {
      if (await view()) expect((await send(undeploy(NAME))).status).toBe('succeeded');
      await sleep(100);
      expect([await view(), world.cloud.inventory()]).toEqual([undefined, NOTHING]);
      const pending = await world.store.read([
        { ask: 'members', sortedSet: 'reminders' },
        { ask: 'table', table: 'outbox' },
        { ask: 'table', table: 'watches' },
        { ask: 'table', table: 'vms' },
      ]);
      expect([...pending.flatMap((some) => [...some]), ...world.errors, await world.parked()]).toEqual([0]);
      expectConsistentHistory(ids, world.results, world.events);
    },
  };
}

/** Random requests, and drift, amid random faults. Once the faults end, Refit must put all in order by itself. */
export async function runWithFaults(world: World, random: SeededRandom) {
  const user = userOf(world);
  const requests = new RandomRequests(random, NAME, true);
  const rate = (most: number) => (random.chance(0.7) ? random.fraction() * most : 0);
  world.faultRates = {
    crash: rate(0.004),
    pause: rate(0.003),
    error: rate(0.02),
    repeat: rate(0.2),
    refusal: random.chance(0.3) ? 0.05 : 0,
  };

  for (let count = random.between(2, 3); count > 0; count--) {
    const now = await user.view();
    const victim = random.pick(user.vim().vms);
    if (victim && random.chance(0.2)) world.cloud.fail(victim.id, { forEver: random.chance(0.5) });
    else if (victim && random.chance(0.1)) {
      const port = victim.interfaces[0]?.port_id;
      if (port && random.chance(0.5)) world.cloud.deletePort(port);
      else world.cloud.deleteVm(victim.id);
      await user.send({ drift: { tenantName: TENANT, depName: NAME, repair: true } });
      continue;
    }
    const { body, options } = requests.any(now, user.ids.at(-1) ?? 'none');
    const id = await user.submit(body, options);
    await (random.chance(0.7) ? user.ended(id) : sleep(random.between(0, 1500)));
    if (random.chance(0.1)) await world.send(id, body, options);
  }
  const { refusal } = world.faultRates;
  await Promise.all(user.ids.map(user.ended));
  world.faultRates = NO_FAULTS;
  await sleep(Math.max(0, world.quietAt - Date.now()) + SETTLE_MS);

  let now = await user.idle();
  // Where the VIM refused, something may be left in error, on record and ready to be retried.
  if (now && (refusal === 0 || now.state !== 'SERVICE_ERROR_STATE')) expectRecordsToMatchVim(now, user.vim());
  if (now?.state === 'SERVICE_ERROR_STATE') {
    const broken = now.config.vm_group?.filter(({ image }) => image === 'noboot') ?? [];
    if (broken.length > 0)
      await user.send(editGroups(NAME, ...broken.map(({ name }) => ({ name, image: 'cirros' }))));
    const { problems } = await user.send(serviceAction(NAME, 'RECOVER'));
    now = await user.idle();
    expect([problems, now?.state]).toEqual([[], 'SERVICE_ACTIVE_STATE']);
  }
  if (now) await expectInOrder(world, now, user.vim());
  await user.leave();
}

/** Random edits with no faults. After each, the VIM is as configured, and the same edit again plans nothing. */
export async function runWithoutFaults(world: World, random: SeededRandom) {
  const user = userOf(world);
  const requests = new RandomRequests(random, NAME, false);
  await user.send(requests.deploy().body);
  let accepted = 0;
  for (let count = 0; count < 8; count++) {
    const before = await user.view();
    if (!before) throw new Error('The deploy failed.');
    const edit = requests.update(before);
    const result = await user.send(edit);
    const now = (await user.view()) as DeploymentView;
    await expectInOrder(world, now, user.vim());
    if (result.status === 'rejected') {
      expect(now).toEqual(before);
      continue;
    }
    accepted += 1;
    expect([result.problems, now.state]).toEqual([[], 'SERVICE_ACTIVE_STATE']);
    expect(await user.send(edit)).toMatchObject({
      status: 'succeeded',
      changes: [],
      steps: [],
      events: [],
      revision: now.revision,
    });
  }
  await user.leave();
  return accepted;
}

async function expectInOrder(
  world: World,
  view: DeploymentView,
  vim: ReturnType<World['cloud']['inventory']>,
) {
  expectRecordsToMatchVim(view, vim);
  expectRecordsToMatchConfig(view, vim);
  for (const { name, state, vm_id, vm_group } of view.vms) {
    expect(state).toMatch(/^VM_(ALIVE|SHUTOFF|MONITOR_DISABLED)_STATE$/);
    const monitored = state === 'VM_ALIVE_STATE' && hasKpis(view, vm_group);
    const watch = await world.ledger.watches.of(name);
    expect(watch && [watch.vmId, watch.bootingUntil], `the watch on ${name}`).toEqual(
      monitored ? [vm_id, undefined] : undefined,
    );
    if (state === 'VM_ALIVE_STATE')
      expect(vim.vms.find(({ id }) => id === vm_id)?.alive, `${name} answers`).toBe(true);
  }
}
