export * from './bus.ts';
export * from './typed.ts';
