export type { Call, Reply, WholeCall } from './calls.ts';
export { Cloud } from './cloud.ts';
export type { Fault } from './faults.ts';
export type { Inventory } from './inventory.ts';
export type { Quota } from './quotas.ts';
export { startSimulator } from './server.ts';
export type { Timing } from './state.ts';
