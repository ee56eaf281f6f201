export * from './day0/vmware.ts';
export { day0Warnings } from './day0/warnings.ts';
export * from './driver.ts';
export * from './errors.ts';
export * from './executor.ts';
export * from './guest-customization.ts';
export { Objections } from './objections.ts';
export type { Vim } from './perform.ts';
export * from './vim-http.ts';
