import { defineConfig } from 'vitest/config';

/** Tests that need a lab, or too much time for `npm test`. */
export default defineConfig({
  test: {
    include: ['test/**/*.lab.ts'],
    globalSetup: 'test/support/global-setup.ts',
    fileParallelism: false,
    testTimeout: 30 * 60_000,
    hookTimeout: 15 * 60_000,
  },
});
