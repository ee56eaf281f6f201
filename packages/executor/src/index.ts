export * from './driver.ts';
export * from './errors.ts';
export * from './vim-http.ts';
