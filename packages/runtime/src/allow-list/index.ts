export { addressAllowed } from './addresses.ts';
export * from './fetch.ts';
export * from './folders.ts';
export * from './post.ts';
export { checkUrl, NotAllowed, shownUrl } from './urls.ts';
