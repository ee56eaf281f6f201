import { defineConfig } from 'vitest/config';
import lab from './vitest.lab.config.ts';

/** Tests that need the OpenStack lab with real guests. */
export default defineConfig({
  test: { ...lab.test, include: ['test/guests/*.guests.ts'], reporters: 'verbose' },
});
