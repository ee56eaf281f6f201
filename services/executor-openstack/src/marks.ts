import type { Job } from '@refit/executor';
import type { Handle, Owned } from '@refit/messages';

/** The text that marks a resource that has no metadata: Neutron's description, the end of a server group's name. */
export function stamp({ owner }: Job, mark: string): string {
  return `refit_owner=${owner} refit_mark=${mark}`;
}

/** The mark in a stamp of this job's owner. */
export function markIn(job: Job, text: string): string | undefined {
  const start = stamp(job, '');
  return text.startsWith(start) ? text.slice(start.length) : undefined;
}

/** What `inspect` and `remove` need of each kind of resource. */
export interface Ownable {
  owned(job: Job): Promise<Owned[]>;
  remove(job: Job, handle: Handle, onlyId?: string): Promise<void>;
}

export function only<T extends { id: string }>(found: readonly T[], onlyId: string | undefined): T[] {
  return found.filter(({ id }) => onlyId === undefined || id === onlyId);
}

/**
 * Keeps one of the resources that carry a mark, and deletes the rest. The one kept has the most merit and then the
 * lowest id, so two executors that see the same ones choose alike.
 */
export async function adopt<T extends { id: string }>(
  found: readonly T[],
  merit: (resource: T) => number,
  discard: (resource: T) => Promise<void>,
): Promise<T | undefined> {
  const [kept, ...extras] = found.toSorted((a, b) => merit(b) - merit(a) || (a.id < b.id ? -1 : 1));
  for (const extra of extras) await discard(extra);
  return kept;
}
