export { addressAllowed } from './addresses.ts';
export * from './fetch.ts';
export { checkUrl, NotAllowed, shownUrl } from './urls.ts';
