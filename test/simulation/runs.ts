import type { DeploymentView } from '@refit/messages';
import { sleep } from '@refit/runtime';
import { expect } from 'vitest';
import { expectRecordsToMatchConfig, expectRecordsToMatchVim, hasKpis } from '../support/agreement.ts';
import { editGroups, serviceAction } from '../support/documents.ts';
import { RandomRequests } from '../support/random-requests.ts';
import type { SeededRandom } from '../support/seeded-random.ts';
import { AddressCheck } from './checks/addresses.ts';
import { BudgetCheck } from './checks/budget.ts';
import { DeletionCheck } from './checks/deletions.ts';
import { DrainCheck } from './checks/drains.ts';
import { comesToRest } from './checks/rest.ts';
import { VolumeCheck } from './checks/volumes.ts';
import { findsWayOut } from './checks/way-out.ts';
import { Observer } from './observer.ts';
import { REPAIR, randomScript, type Script } from './script.ts';
import { NAME, User } from './user.ts';
import { Violations } from './violations.ts';
import { NO_FAULTS, type World } from './world.ts';

/** Long enough for work that a planner dropped to fall due for another. */
const SETTLE_MS = 3000;

/**
 * Plays a script, with no harm done. Once the passing faults end, Refit must come to
 * rest, and there must be a way out of any error.
 */
export async function runWithFaults(world: World, random: SeededRandom, script: Script = randomScript) {
  const user = new User(world);
  const observer = new Observer(user);
  const violations = new Violations((line) => world.log(line));
  for (const Check of [DeletionCheck, BudgetCheck, AddressCheck, DrainCheck, VolumeCheck])
    observer.checks.push(new Check(observer, violations));

  await violations.during(async () => {
    await script(observer, random);
    await Promise.all(user.sent.map(({ id }) => user.ended(id)));
    const { refusal } = world.faultRates;
    world.faultRates = NO_FAULTS;
    await sleep(Math.max(0, world.quietAt - Date.now()) + SETTLE_MS);
    if (!(await comesToRest(observer, violations))) return;

    const rested = await user.view();
    const inError = rested?.state === 'SERVICE_ERROR_STATE';
    // Where the VIM refused, something may be left in error, on record and ready to be retried.
    if (rested && (refusal === 0 || !inError) && lastRepair(user) !== 'rejected')
      expectRecordsToMatchVim(rested, user.vim());
    if (inError && needsOnlyRecovery(observer, rested)) await expectRecovery(observer, rested, violations);
    if (!(await findsWayOut(observer, violations, random))) return;

    if ((lastRepair(user) ?? 'succeeded') !== 'succeeded' && (await user.view())) {
      observer.lasting?.lift();
      observer.lasting = undefined;
      expect((await user.send(REPAIR)).problems, 'of a repair').toEqual([]);
      if (!(await comesToRest(observer, violations))) return;
    }
    const view = await user.view();
    if (view) {
      for (const check of observer.checks) check.onEnd?.(view);
      await expectInOrder(world, view, user.vim());
    }
    observer.lasting?.lift();
    await user.leave();
  });
}

/** How the repair ended that the run asked for when it last deleted something on the VIM. */
function lastRepair(user: User) {
  return user.resultOf(user.sent.findLast(({ body }) => body === REPAIR)?.id ?? '')?.status;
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
  const requests = new RandomRequests(random, NAME, false, random.chance(0.5));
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
