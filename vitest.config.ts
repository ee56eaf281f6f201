import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

/** These replace modules or the clock, so each needs a process to itself. */
const APART = ['test/simulation/*.test.ts', 'packages/runtime/test/guard-fetch.test.ts'];

export default defineConfig({
  test: {
    testTimeout: 60_000,
    // Many tests spend their time waiting on servers.
    maxWorkers: Math.min(8, availableParallelism() + 1),
    // Loading the product afresh for each file would take a quarter of the run.
    isolate: false,
    projects: [
      { extends: true, test: { name: 'apart', include: APART, isolate: true } },
      {
        extends: true,
        test: { name: 'unit', include: ['{packages,services}/*/test/**/*.test.ts'], exclude: APART },
      },
      {
        extends: true,
        test: {
          name: 'system',
          include: ['test/**/*.test.ts'],
          exclude: [...APART, '**/node_modules/**'],
          globalSetup: 'test/support/global-setup.ts',
          // A hook may start a broker, or install a package.
          hookTimeout: 180_000,
        },
      },
    ],
  },
});
