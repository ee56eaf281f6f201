import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

/** The longest files by far, and they need no servers. A project of their own starts them first. */
const SIMULATION = 'test/simulation/*.test.ts';

export default defineConfig({
  test: {
    testTimeout: 60_000,
    // Many tests spend their time waiting on servers.
    maxWorkers: Math.min(8, availableParallelism() + 1),
    projects: [
      // The runs make much short-lived garbage, which a larger young generation collects more cheaply.
      {
        extends: true,
        test: { name: 'simulation', include: [SIMULATION], execArgv: ['--max-semi-space-size=64'] },
      },
      { extends: true, test: { name: 'unit', include: ['{packages,services}/*/test/**/*.test.ts'] } },
      {
        extends: true,
        test: {
          name: 'system',
          include: ['test/**/*.test.ts'],
          exclude: [SIMULATION, '**/node_modules/**'],
          globalSetup: 'test/support/global-setup.ts',
          // A hook may start a broker, or install a package.
          hookTimeout: 180_000,
        },
      },
    ],
  },
});
