import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import { expect, test } from 'vitest';
import { SeededRandom } from '../support/seeded-random.ts';
import { Clock } from './clock.ts';
import { runWithFaults, runWithoutFaults } from './runs.ts';
import { type Safeguard, World } from './world.ts';

const { REFIT_SEED, REFIT_RUNS = '2000' } = process.env;
const seeds = (count: number) =>
  REFIT_SEED ? [Number(REFIT_SEED)] : Array.from({ length: count }, (_, at) => at + 1);

/** Time, chance and ids all come from the seed, so a failure repeats. */
async function simulate<T>(
  seed: number,
  run: (world: World, random: SeededRandom) => Promise<T>,
  disabled?: Safeguard,
) {
  const [clock, random] = [new Clock(), new SeededRandom(seed)];
  const { randomUUID } = crypto;
  const realRandom = Math.random;
  const use = (uuid: () => string, fraction: () => number) => {
    Object.assign(crypto, { randomUUID: uuid });
    Math.random = fraction;
    syncBuiltinESMExports();
  };
  use(
    () => random.uuid(),
    () => random.fraction(),
  );
  clock.install();
  const world = new World(random, disabled);
  try {
    return { world, value: await clock.run(() => run(world, random), 600_000) };
  } catch (error) {
    if (REFIT_SEED) console.info(world.transcript.join('\n'));
    throw Object.assign(error as Error, { message: `With REFIT_SEED=${seed}: ${(error as Error).message}` });
  } finally {
    clock.uninstall();
    use(randomUUID, realRandom);
  }
}

test('through crashes, pauses, repeats, delays and VIM errors, every request ends once and nothing is doubled or leaked', {
  timeout: 3_600_000,
}, async () => {
  let faults = 0;
  const endings = new Set<string>();
  const all = seeds(Number(REFIT_RUNS));
  for (const seed of all) {
    const { world } = await simulate(seed, runWithFaults);
    faults += world.faults;
    for (const { status } of world.results) endings.add(status);
  }
  console.info(`${all.length} runs, ${faults} faults`);
  if (!REFIT_SEED) expect(endings).toEqual(new Set(['succeeded', 'failed', 'rejected', 'cancelled']));
});

test('after any sequence of edits the VIM holds what the configuration says, and an edit sent twice plans nothing', {
  timeout: 600_000,
}, async () => {
  let accepted = 0;
  const all = seeds(60);
  for (const seed of all) accepted += (await simulate(seed, runWithoutFaults)).value;
  expect(accepted / all.length, 'accepted edits of eight').toBeGreaterThan(4);
});

test('a run repeats from its seed', async () => {
  const [first, second] = [await simulate(7, runWithFaults), await simulate(7, runWithFaults)];
  expect(second.world.events).toEqual(first.world.events);
});

test.each(['fencing', 'adoption'] as const)(
  'the checks fail with %s turned off',
  { timeout: 600_000 },
  async (disabled) => {
    const search = async () => {
      for (const seed of seeds(300)) await simulate(seed, runWithFaults, disabled);
    };
    await expect(search()).rejects.toThrow(/^With REFIT_SEED=\d+/);
  },
);
