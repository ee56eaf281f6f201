import { test } from 'vitest';
import { SeededRandom } from '../support/seeded-random.ts';
import { FAULTS } from './cluster.ts';
import { storm } from './storm.ts';

const { REFIT_SEED = '1', REFIT_FAULTS = '208' } = process.env;

test(`updates survive ${REFIT_FAULTS} faults`, { timeout: 4 * 3_600_000 }, () => {
  const random = new SeededRandom(Number(REFIT_SEED));
  const faults = Array.from({ length: Number(REFIT_FAULTS) }, (_, at) => ({
    fault: FAULTS[at % FAULTS.length],
    place: random.fraction(),
  }));
  return storm(
    random.seed,
    faults.sort((a, b) => a.place - b.place).map(({ fault }) => fault),
  );
});
