import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import { ScriptRunner } from '@refit/runtime';
import { SeededRandom } from '../support/seeded-random.ts';
import { Clock } from './clock.ts';
import { World, type WorldOptions } from './world.ts';

export const { REFIT_SEED } = process.env;

export const seeds = (count: number) =>
  REFIT_SEED ? [Number(REFIT_SEED)] : Array.from({ length: count }, (_, at) => at + 1);

/** Time, chance and ids all come from the seed, so a failure repeats. */
export async function simulate<T>(
  seed: number,
  run: (world: World, random: SeededRandom) => Promise<T>,
  options?: WorldOptions,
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
  const world = new World(random, options);
  const runScript = ScriptRunner.prototype.run;
  ScriptRunner.prototype.run = (call) => world.runScript(call);
  try {
    return { world, value: await clock.run(() => run(world, random), 900_000) };
  } catch (error) {
    if (REFIT_SEED) console.info(world.transcript.join('\n'));
    throw Object.assign(error as Error, { message: `With REFIT_SEED=${seed}: ${(error as Error).message}` });
  } finally {
    clock.uninstall();
    ScriptRunner.prototype.run = runScript;
    use(randomUUID, realRandom);
  }
}
