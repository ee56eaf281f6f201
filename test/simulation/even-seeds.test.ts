import { testSeeds } from './test-seeds.ts';

testSeeds('even');
