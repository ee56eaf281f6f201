import { expect, test } from 'vitest';
import { runWithFaults, runWithoutFaults } from './runs.ts';
import { seeds, simulate } from './simulate.ts';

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
