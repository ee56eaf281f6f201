import type { DeploymentView } from '@refit/messages';
import { sleep } from '@refit/runtime';
import { expect } from 'vitest';
import { expectRecordsToMatchConfig, expectRecordsToMatchVim, hasKpis } from '../support/agreement.ts';
import { editGroups, serviceAction, TENANT } from '../support/documents.ts';
import { RandomRequests } from '../support/random-requests.ts';
import type { SeededRandom } from '../support/seeded-random.ts';
import { AddressCheck } from './checks/addresses.ts';
import { BudgetCheck } from './checks/budget.ts';
import { DeletionCheck } from './checks/deletions.ts';
import { comesToRest } from './checks/rest.ts';
import { findsWayOut } from './checks/way-out.ts';
import { startLastingFault } from './lasting-faults.ts';
import { Observer } from './observer.ts';
import { NAME, User } from './user.ts';
import { Violations } from './violations.ts';
import { NO_FAULTS, type World } from './world.ts';

/** Long enough for work that a planner dropped to fall due for another. */
const SETTLE_MS = 3000;

/**
 * Random requests, and drift, amid random faults, with no harm done. Once the passing faults end, Refit must come to
 * rest, and there must be a way out of any error.
 */
export async function runWithFaults(world: World, random: SeededRandom, requests = random.between(2, 3)) {
  const user = new User(world);
  const observer = new Observer(user);
  const violations = new Violations((line) => world.log(line));
  for (const Check of [DeletionCheck, BudgetCheck, AddressCheck])
    observer.checks.push(new Check(observer, violations));

  const rate = (most: number) => (random.chance(0.7) ? random.fraction() * most : 0);
  const refusal = random.chance(0.3) ? 0.05 : 0;
  world.faultRates = {
    crash: rate(0.004),
    pause: rate(0.003),
    error: rate(0.02),
    repeat: rate(0.2),
    refusal,
  };

  await violations.during(async () => {
    await sendRandomRequests(observer, random, requests);
    await Promise.all(user.sent.map(({ id }) => user.ended(id)));
    world.faultRates = NO_FAULTS;
    await sleep(Math.max(0, world.quietAt - Date.now()) + SETTLE_MS);
    if (!(await comesToRest(observer, violations))) return;

    const rested = await user.view();
    const inError = rested?.state === 'SERVICE_ERROR_STATE';
    // Where the VIM refused, something may be left in error, on record and ready to be retried.
    if (rested && (refusal === 0 || !inError)) expectRecordsToMatchVim(rested, user.vim());
    if (inError && needsOnlyRecovery(observer, rested)) await expectRecovery(observer, rested, violations);
    if (!(await findsWayOut(observer, violations, random))) return;

    const view = await user.view();
    if (view) await expectInOrder(world, view, user.vim());
    observer.lasting?.lift();
    await user.leave();
  });
}

async function sendRandomRequests(observer: Observer, random: SeededRandom, count: number) {
  const { user } = observer;
  const { world } = user;
  const requests = new RandomRequests(random, NAME, true);
  for (let left = count; left > 0; left--) {
    const now = await observer.look();
    if (now && !observer.lasting && random.chance(0.25)) observer.lasting = startLastingFault(user, random);
    const victim = random.pick(user.vim().vms);
    if (victim && random.chance(0.2)) {
      world.cloud.fail(victim.id, { forEver: random.chance(0.5) });
      observer.noteBroken(victim, 'breaks');
    } else if (victim && random.chance(0.1)) {
      const port = random.chance(0.5) && victim.interfaces[0]?.port_id;
      if (port) world.cloud.deletePort(port);
      else world.cloud.deleteVm(victim.id);
      observer.noteBroken(victim, port ? 'deletes a port of' : 'deletes');
      observer.stripped.add(victim.id);
      await user.send({ drift: { tenantName: TENANT, depName: NAME, repair: true } });
      continue;
    }
    const { body, options } = requests.any(now, user.sent.at(-1)?.id ?? 'none');
    const id = await user.submit(body, options);
    await (random.chance(0.7) ? user.ended(id) : sleep(random.between(0, 1500)));
    if (random.chance(0.1)) await world.send(id, body, options);
  }
}

/** Nothing is wrong but an image, and no request was cancelled, which a recovery would leave unfinished. */
function needsOnlyRecovery({ lasting, user }: Observer, { config }: DeploymentView) {
  const butImages = JSON.stringify(config, (key, value) => (key === 'image' ? undefined : value));
  const cancelled = user.world.results.some(({ status }) => status === 'cancelled');
  return !lasting && !cancelled && !/noboot|toosmall|RESTLESS|Push|"metric_value":"100"/.test(butImages);
}

async function expectRecovery(observer: Observer, { config }: DeploymentView, violations: Violations) {
  const { user } = observer;
  const broken = config.vm_group?.filter(({ image }) => image === 'noboot') ?? [];
  if (broken.length > 0)
    await user.send(editGroups(NAME, ...broken.map(({ name }) => ({ name, image: 'cirros' }))));
  const { problems } = await user.send(serviceAction(NAME, 'RECOVER'));
  await comesToRest(observer, violations);
  expect([problems, (await user.view())?.state], 'after a recovery').toEqual([[], 'SERVICE_ACTIVE_STATE']);
}

/** Random edits with no faults. After each, the VIM is as configured, and the same edit again plans nothing. */
export async function runWithoutFaults(world: World, random: SeededRandom) {
  const user = new User(world);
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
    if (monitored) expect(vim.vms.find(({ id }) => id === vm_id)?.alive, `${name} answers`).toBe(true);
  }
}
