import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { test } from 'vitest';

const { REFIT_RUNS = '400' } = process.env;

/** Vitest's module runner slows every call between two files. It leaves a bundle under node_modules to Node. */
async function loadBundled(name: string): Promise<typeof import('./many-runs.ts')> {
  const outfile = fileURLToPath(new URL(`../node_modules/.simulation/${name}.mjs`, import.meta.url));
  await build({
    entryPoints: [fileURLToPath(new URL('many-runs.ts', import.meta.url))],
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'node',
    external: ['vitest'],
    logLevel: 'warning',
    // For the dependencies that are CommonJS.
    banner: {
      js: `import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);`,
    },
  });
  return import(outfile);
}

/** Each half has a file of its own, so that two cores can share the runs. */
export function testSeeds(half: 'odd' | 'even') {
  test(
    `through faults and mistakes, every request ends once, nothing is doubled or leaked, and no harm is done (${half} seeds)`,
    { timeout: 4 * 3_600_000 },
    async () => (await loadBundled(half)).expectRunsToPass(Number(REFIT_RUNS), half),
  );
}
