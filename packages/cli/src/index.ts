export { EXECUTORS, executorOf } from '@refit/runtime';
export { diagnose } from './serve/doctor.ts';
export * from './serve/services.ts';
