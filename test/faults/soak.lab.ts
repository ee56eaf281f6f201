import { test } from 'vitest';
import { Dice } from '../support/dice.ts';
import { FAULTS } from './fleet.ts';
import { storm } from './storm.ts';

const { REFIT_SEED = '1', REFIT_FAULTS = '208' } = process.env;

test(`updates survive ${REFIT_FAULTS} faults`, { timeout: 4 * 3_600_000 }, () => {
  const dice = new Dice(Number(REFIT_SEED));
  const faults = Array.from({ length: Number(REFIT_FAULTS) }, (_, at) => ({
    fault: FAULTS[at % FAULTS.length],
    place: dice.fraction(),
  }));
  return storm(
    dice.seed,
    faults.sort((a, b) => a.place - b.place).map(({ fault }) => fault),
  );
});
