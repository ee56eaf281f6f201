import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: { include: ['{packages,services}/*/test/**/*.test.ts', 'test/**/*.test.ts'], testTimeout: 30_000 },
});
