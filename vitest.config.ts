import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    testTimeout: 30_000,
    projects: [
      { extends: true, test: { name: 'unit', include: ['{packages,services}/*/test/**/*.test.ts'] } },
      {
        extends: true,
        test: {
          name: 'system',
          include: ['test/**/*.test.ts'],
          globalSetup: 'test/support/global-setup.ts',
          // A hook may start a broker, or install a package.
          hookTimeout: 180_000,
        },
      },
    ],
  },
});
