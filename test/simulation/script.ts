import { sleep } from '@refit/runtime';
import { TENANT } from '../support/documents.ts';
import { RandomRequests } from '../support/random-requests.ts';
import type { SeededRandom } from '../support/seeded-random.ts';
import { startLastingFault } from './lasting-faults.ts';
import type { Observer } from './observer.ts';
import { NAME } from './user.ts';

export const REPAIR = { drift: { tenantName: TENANT, depName: NAME, repair: true } };

/** The requests and faults of one run. */
export type Script = (observer: Observer, random: SeededRandom) => Promise<void>;

/** Random requests, and drift, amid random faults. */
export const randomScript: Script = (observer, random) => {
  const count = random.between(2, 3);
  const rate = (most: number) => (random.chance(0.7) ? random.fraction() * most : 0);
  observer.user.world.faultRates = {
    refusal: random.chance(0.3) ? 0.05 : 0,
    crash: rate(0.004),
    pause: rate(0.003),
    error: rate(0.02),
    repeat: rate(0.2),
    hook: rate(0.2),
  };
  return sendRandomRequests(observer, random, count);
};

export async function sendRandomRequests(observer: Observer, random: SeededRandom, count: number) {
  const { user } = observer;
  const { world } = user;
  const requests = new RandomRequests(random, NAME, true, random.chance(0.4));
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
      await user.send(REPAIR);
      continue;
    }
    const { body, options } = requests.any(now, user.sent.at(-1)?.id ?? 'none');
    const id = await user.submit(body, options);
    await (random.chance(0.7) ? user.ended(id) : sleep(random.between(0, 1500)));
    if (random.chance(0.1)) await world.send(id, body, options);
  }
}
