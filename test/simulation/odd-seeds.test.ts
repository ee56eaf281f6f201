import { testSeeds } from './many-runs.ts';

testSeeds('odd');
