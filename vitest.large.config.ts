import { defineConfig } from 'vitest/config';
import lab from './vitest.lab.config.ts';

export default defineConfig({ test: { ...lab.test, include: ['test/bench/*.large.ts'] } });
