export type { Call, Reply } from './calls.ts';
export { Cloud } from './cloud.ts';
export type { Fault } from './faults.ts';
export type { Inventory } from './inventory.ts';
export { startSimulator } from './server.ts';
export type { Timing } from './world.ts';
