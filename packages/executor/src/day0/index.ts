export { readDay0File } from './read.ts';
export { renderDay0 } from './render.ts';
