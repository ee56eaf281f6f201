// The checks that need no I/O, and that the workflow may therefore import.
export { isInside } from './folders.ts';
export { checkUrl, NotAllowed } from './urls.ts';
