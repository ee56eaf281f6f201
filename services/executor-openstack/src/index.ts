export { createDriver } from './driver.ts';
