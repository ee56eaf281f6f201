import type { Deployment } from '@refit/model';
import { groupsOf } from './accessors.ts';

/** Gives each group a level: it starts once all lower levels are alive. Undefined if groups wait for each other. */
export function startupLevels(config: Deployment): Map<string, number> | undefined {
  const groups = groupsOf(config);
  const ordered = groups.filter(({ startup_order }) => startup_order !== undefined);
  const needs = new Map(
    groups.map(({ name, startup_order = 0 }) => {
      const policy = config.policies?.startup?.find(
        ({ target_vm_group_ref }) => target_vm_group_ref === name,
      );
      const earlier = ordered
        .filter((other) => (other.startup_order ?? 0) < startup_order)
        .map((other) => other.name);
      return [name, [...earlier, ...(policy?.depends_on ?? []).map(({ vm_group_ref }) => vm_group_ref)]];
    }),
  );

  const levels = new Map<string, number>();
  for (let level = 0; needs.size > 0; level++) {
    const free = [...needs].filter(([, names]) => names.every((name) => !needs.has(name)));
    if (free.length === 0) return undefined;
    for (const [name] of free) {
      levels.set(name, level);
      needs.delete(name);
    }
  }
  return levels;
}

/** Splits things that belong to groups into waves. Each wave starts once the one before it is alive. */
export function inStartupOrder<T extends { readonly group: string }>(
  config: Deployment,
  things: readonly T[],
): T[][] {
  if (things.length === 0) return [];
  const levels = startupLevels(config);
  const waves: T[][] = [];
  for (const thing of things) {
    const level = levels?.get(thing.group) ?? 0;
    waves[level] ??= [];
    waves[level].push(thing);
  }
  return waves.filter((wave) => wave.length > 0);
}
