import { createHash } from 'node:crypto';
import type { Job } from '@refit/executor';

// A resource's owner and mark (the UUID that the plan gave it) go in its description or name. Metadata can be added
// only after creation, so a crash in between would leave a resource that nobody owns.

const MAX_NAME_LENGTH = 128;

export function vappDescription({ owner }: Job): string {
  return `refit.owner=${owner}`;
}

export function vmDescription(job: Job, mark: string): string {
  return `${vappDescription(job)} refit.mark=${mark}`;
}

/** People may add words of their own to a description. */
export function isOwned(job: Job, description: string): boolean {
  return description.split(/\s+/).includes(vappDescription(job));
}

/** Undefined if the VM is somebody else's. */
export function markIn(job: Job, description: string): string | undefined {
  return isOwned(job, description) ? /refit\.mark=(\S+)/.exec(description)?.[1] : undefined;
}

/** A rule has no description. Its name is this, and then its mark. */
export function rulePrefix({ owner }: Job): string {
  return `refit-${owner}-`;
}

/** A name that is too long ends in a hash of the whole, so it stays distinct. */
export function storedName(name: string): string {
  if (name.length <= MAX_NAME_LENGTH) return name;
  const ending = `-${createHash('sha256').update(name).digest('hex').slice(0, 8)}`;
  return name.slice(0, MAX_NAME_LENGTH - ending.length).replace(/[\uD800-\uDBFF]$/, '') + ending;
}
