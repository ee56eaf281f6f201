export * from './driver.ts';
export * from './errors.ts';
export * from './executor.ts';
export type { Vim } from './perform.ts';
export * from './vim-http.ts';
