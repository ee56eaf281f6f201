/** What has a name or an id. Each of `unusable` is a sentence on something that has the name but does not count. */
export interface Matches {
  readonly ids: string[];
  readonly unusable: string[];
}

/** `flawOf` says why a candidate does not count, or gives undefined if it does. */
export async function matchesAmong<T extends { id: string }>(
  candidates: readonly T[],
  flawOf: (candidate: T) => string | undefined | Promise<string | undefined>,
): Promise<Matches> {
  const flaws = await Promise.all(candidates.map(flawOf));
  return {
    ids: candidates.filter((_, at) => flaws[at] === undefined).map(({ id }) => id),
    unusable: flaws.filter((flaw) => flaw !== undefined),
  };
}

/** An administrator sees every project's resources, but a name must not lead to one by accident. */
export function belongsToAnother(kind: string, id: string, project: string): string {
  return `The ${kind} ${id} has that name, but belongs to the project ${project} and is not shared with this one. Give its id to use it.`;
}
