export { decide } from './decide.ts';
export * from './decision.ts';
export type { Environment } from './environment.ts';
export { uuidFrom } from './ids.ts';
export type { Input, Intent, Request } from './input.ts';
export { awaits, recordOfStep } from './machine/dispatch.ts';
export { ABILITIES, SUPPORT } from './rules/support.ts';
export { emptyState, isRetired, type RecordChange, type State, update } from './state/state.ts';
export { viewOf } from './view.ts';
