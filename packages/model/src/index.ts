export * from './path.ts';
export * from './problem.ts';
export * from './schema.ts';
