import { expect } from 'vitest';

export function median(values: readonly number[]) {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] ?? Number.NaN) + (sorted[sorted.length >> 1] ?? Number.NaN)) / 2;
}

export async function timed(work: () => Promise<unknown>) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/** Runs the measures in turn, `rounds` times, so that a slow spell of the machine falls on all of them. Gives their medians. */
export async function alternating<Name extends string>(
  rounds: number,
  measures: Record<Name, (round: number) => Promise<number>>,
) {
  const names = Object.keys(measures) as Name[];
  const values = names.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, name] of names.entries()) values[at]?.push(await measures[name](round));
  }
  return Object.fromEntries(names.map((name, at) => [name, median(values[at] ?? [])])) as Record<
    Name,
    number
  >;
}

/** Does `count` pieces of work, `width` at a time. */
export async function inParallel(count: number, width: number, work: (index: number) => Promise<unknown>) {
  let next = 0;
  const worker = async () => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: width }, worker));
}

type Target = { atMost: number } | { atLeast: number };

/** Prints a row of the benchmark, and fails the run, without stopping it, if the row misses its target. */
export function report(work: string, [first, second]: [number, number], unit: string, target: Target) {
  const ratio = first / second;
  const met = 'atMost' in target ? ratio <= target.atMost : ratio >= target.atLeast;
  const wanted =
    'atMost' in target ? `at most ${target.atMost}` : `at least ${Number(target.atLeast.toPrecision(3))}`;
  const short = (value: number) => Number(value.toPrecision(3));
  process.stdout.write(
    `| ${work} | ${short(first)} / ${short(second)} ${unit} | ${short(ratio)} | ${wanted} | ${met ? 'met' : 'MISSED'} |\n`,
  );
  expect.soft(met, `${work}: ${short(ratio)}, wanted ${wanted}`).toBe(true);
}
