import { test } from 'vitest';
import { FAULTS } from './cluster.ts';
import { storm } from './storm.ts';

test('with real processes, updates survive one fault of each kind', { timeout: 400_000 }, () =>
  storm(1, FAULTS),
);
