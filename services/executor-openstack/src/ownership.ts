import { type Job, VimError } from '@refit/executor';
import type { Handle, Owned } from '@refit/messages';

/**
 * The owner and the mark (the UUID that the plan gave the resource) as text, for resources that have no metadata. It
 * goes in a Neutron description, or at the end of a server group's name.
 */
export function ownershipText({ owner }: Job, mark: string): string {
  return `refit_owner=${owner} refit_mark=${mark}`;
}

/** The mark in an `ownershipText`. Undefined if the text is not one, or names another owner. */
export function markIn(job: Job, text: string): string | undefined {
  const start = ownershipText(job, '');
  return text.startsWith(start) ? text.slice(start.length) : undefined;
}

/** What `inspect` and `remove` need of each kind of resource. */
export interface OwnedResources {
  listOwned(job: Job, repair?: boolean): Promise<Owned[]>;
  remove(job: Job, handle: Handle, onlyId?: string): Promise<void>;
}

export function filterById<T extends { id: string }>(found: readonly T[], onlyId: string | undefined): T[] {
  return found.filter(({ id }) => onlyId === undefined || id === onlyId);
}

/**
 * Overlapping attempts at a step can create duplicates with the same mark. This keeps the one with the highest score,
 * then the lowest id, and deletes the rest. Two executors that see the same duplicates therefore keep the same one.
 */
export async function keepOneDeleteRest<T extends { id: string }>(
  found: readonly T[],
  score: (resource: T) => number,
  discard: (resource: T) => Promise<void>,
): Promise<T | undefined> {
  const [kept, ...extras] = found.toSorted((a, b) => score(b) - score(a) || (a.id < b.id ? -1 : 1));
  for (const extra of extras) await discard(extra);
  return kept;
}

export function hasOwnershipText(text: string): boolean {
  return text.includes('refit_owner=');
}

/** Refit recorded the resource's id, but its marks are gone. It may neither change the resource nor call it deleted. */
export function unmarkedError(job: Job, kind: string, { name, id, mark }: Handle, where: string): VimError {
  return new VimError(
    `The ${kind} ${name} (${id}) still exists, but no longer carries Refit's marks. Put "${ownershipText(job, mark)}" back in its ${where}, or delete it in OpenStack.`,
  );
}
