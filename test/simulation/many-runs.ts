import { expect } from 'vitest';
import { runWithFaults } from './runs.ts';
import { REFIT_SEED, seeds, simulate } from './simulate.ts';
import { labelsOf } from './violations.ts';

const MOST_FAILURES = 300;

/** For each check, how many runs failed it, their first seeds, and the first one's message. */
function summaryOf(failures: ReadonlyMap<number, Error>) {
  const byCheck = new Map<string, number[]>();
  for (const [seed, error] of failures) {
    const labels = labelsOf(error);
    for (const label of labels.length > 0 ? labels : ['another check'])
      byCheck.set(label, [...(byCheck.get(label) ?? []), seed]);
  }
  const lines = [...byCheck].map(
    ([label, failed]) =>
      `${label}: ${failed.length} runs (${failed.slice(0, 20).join(' ')})\n${failures.get(failed[0] ?? 0)?.message}`,
  );
  return [`${failures.size} runs failed.`, ...lines].join('\n\n');
}

export async function expectRunsToPass(count: number, half: 'odd' | 'even') {
  const all = seeds(count).filter((seed) => seed % 2 === Number(half === 'odd'));
  let faults = 0;
  const endings = new Set<string>();
  const failures = new Map<number, Error>();
  for (const seed of all) {
    if (failures.size === MOST_FAILURES) break;
    try {
      const { world } = await simulate(seed, runWithFaults);
      faults += world.faults;
      for (const { status } of world.results) endings.add(status);
    } catch (error) {
      if (REFIT_SEED) throw error;
      failures.set(seed, error as Error);
    }
  }
  if (failures.size > 0) expect.fail(summaryOf(failures));
  if (REFIT_SEED) return;
  console.info(`${all.length} runs, ${faults} faults`);
  expect([...endings]).toEqual(expect.arrayContaining(['succeeded', 'failed', 'rejected', 'cancelled']));
}
