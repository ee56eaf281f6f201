import { createHash } from 'node:crypto';
import type { Job } from '@refit/executor';

// Metadata can be added only afterwards, so the marks go in the fields that a creation itself sets.

const LONGEST_NAME = 128;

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

/** Nothing if the VM is somebody else's. */
export function markIn(job: Job, description: string): string | undefined {
  return isOwned(job, description) ? /refit\.mark=(\S+)/.exec(description)?.[1] : undefined;
}

/** A rule has no description. Its name is this, and then its mark. */
export function rulePrefix({ owner }: Job): string {
  return `refit-${owner}-`;
}

/** A name that is too long ends in a hash of the whole, so it stays distinct. */
export function storedName(name: string): string {
  if (name.length <= LONGEST_NAME) return name;
  const ending = `-${createHash('sha256').update(name).digest('hex').slice(0, 8)}`;
  return name.slice(0, LONGEST_NAME - ending.length).replace(/[\uD800-\uDBFF]$/, '') + ending;
}
