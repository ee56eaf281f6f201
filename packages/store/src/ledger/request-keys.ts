import type { Write } from '../store.ts';

export const BY_LAST_CHANGE = 'requests';

export const tableOf = (id: string): string => `request:${id}`;

/** The deployments of a request that have not ended yet. Only a request for several has this set. */
export const openPartsOf = (id: string): string => `request-open:${id}`;

export function touchWrite(id: string): Write {
  return { do: 'score', sortedSet: BY_LAST_CHANGE, member: id, score: Date.now() };
}
