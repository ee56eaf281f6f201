import { EXECUTORS, executorOf } from '../../packages/cli/src/index.ts';
import { type Config, SetupError } from '../../packages/runtime/src/index.ts';

const WORKERS = ['planner', 'monitor', 'notifier'];
const MAX_REPLICAS = 64;

/** How many of each service to run: one of each that the configuration needs, unless a `NAME=COUNT` says otherwise. */
export function countServices({ vims }: Config, scales: readonly string[]): Map<string, number> {
  const simulator = vims.some(({ simulated }) => simulated) ? ['simulator'] : [];
  const counts = new Map(
    [...simulator, ...vims.map(executorOf), ...WORKERS, 'gateway'].map((name) => [name, 1]),
  );
  const scalable = [...EXECUTORS, ...WORKERS].filter((name) => counts.has(name));
  for (const scale of scales) {
    const [, name = '', count] = /^(.*)=([1-9]\d*)$/.exec(scale) ?? [];
    if (!scalable.includes(name) || Number(count) > MAX_REPLICAS) {
      throw new SetupError(
        `--scale ${scale} must be NAME=COUNT, with a count from 1 to ${MAX_REPLICAS}. This configuration has ${scalable.join(', ')}.`,
      );
    }
    counts.set(name, Number(count));
  }
  return counts;
}
