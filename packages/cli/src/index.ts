export * from './serve/services.ts';
