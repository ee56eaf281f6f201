import { createHash } from 'node:crypto';
import type { Job } from '@refit/executor';
import type { Handle } from '@refit/messages';

// A resource's owner and mark (the UUID that the plan gave it) go in its description or name. Metadata can be added
// only after creation, so a crash in between would leave a resource that nobody owns.

const MAX_NAME_LENGTH = 128;

export function vappDescription({ owner }: Job): string {
  return `refit.owner=${owner}`;
}

export function vmDescription(job: Job, { mark, name }: Handle): string {
  return `${vappDescription(job)} refit.mark=${mark} refit.name=${shortHash(storedName(name))}`;
}

/** A copy of a VM has its description under another name. So has a VM that was renamed, and the two look alike. */
export function mayBeCopy({ name, description }: { name: string; description: string }): boolean {
  const recorded = /refit\.name=(\S+)/.exec(description)?.[1];
  return recorded !== undefined && recorded !== shortHash(name);
}

/** People may add words of their own to a description. */
export function isOwned(job: Job, description: string): boolean {
  return description.split(/\s+/).includes(vappDescription(job));
}

/** Undefined if the VM is somebody else's. */
export function markIn(job: Job, description: string): string | undefined {
  return isOwned(job, description) ? /refit\.mark=(\S+)/.exec(description)?.[1] : undefined;
}

/** The name of a rule or a day-0 CD is this, and then a mark. */
export function namePrefix({ owner }: Job): string {
  return `refit-${owner}-`;
}

/** A name that is too long ends in a hash of the whole, so it stays distinct. */
export function storedName(name: string): string {
  if (name.length <= MAX_NAME_LENGTH) return name;
  const ending = `-${shortHash(name)}`;
  return name.slice(0, MAX_NAME_LENGTH - ending.length).replace(/[\uD800-\uDBFF]$/, '') + ending;
}

export function shortHash(content: string | Buffer): string {
  return createHash('sha256').update(content).digest('hex').slice(0, 8);
}
