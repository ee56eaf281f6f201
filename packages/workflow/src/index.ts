export type { Environment } from './config/environment.ts';
export { decide } from './decide.ts';
export { awaits, recordOfStep } from './engine/dispatch.ts';
export { viewOf } from './output/view.ts';
export * from './state/decision.ts';
export type { Input, Intent, Request } from './state/input.ts';
export { emptyState, isRetired, type RecordChange, type State, update } from './state/state.ts';
export { fieldOfRecord, parseRecord, STORED_FORMAT } from './state/stored.ts';
export { uuidFrom } from './util/ids.ts';
