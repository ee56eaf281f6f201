import { type Site, siteKey } from '@refit/messages';
import type { Deployment, Path } from '@refit/model';
import { groupPath, groupsOf } from './accessors.ts';

/** ESC's three ways of asking that VMs share hosts or avoid each other, in one form. */
export interface PlacementPolicy {
  /** Unique in the deployment. */
  readonly id: string;
  readonly name: string;
  readonly path: Path;
  readonly type: 'affinity' | 'anti_affinity';
  readonly strict: boolean;
  readonly groups: readonly string[];
}

export function policiesOf(config: Deployment | undefined): PlacementPolicy[] {
  const policy = (
    path: Path,
    name: string,
    { type, enforcement }: { type: PlacementPolicy['type']; enforcement?: string },
    groups: readonly string[],
  ): PlacementPolicy => ({
    id: JSON.stringify(path),
    name,
    path,
    type,
    strict: enforcement !== 'loose',
    groups,
  });
  const under = (name: string, keys: Record<string, string>): Path => [{ name: 'policies' }, { name, keys }];
  return [
    ...groupsOf(config).flatMap(({ name, placement = [] }) =>
      placement.flatMap(({ type, enforcement }) =>
        type === 'zone_host'
          ? []
          : policy(
              groupPath(name, { name: 'placement', keys: { type } }),
              `${name}-${type}`,
              { type, enforcement },
              [name],
            ),
      ),
    ),
    ...(config?.policies?.placement_group ?? []).map((entry) =>
      policy(under('placement_group', { name: entry.name }), entry.name, entry, entry.vm_group ?? []),
    ),
    ...(config?.policies?.placement ?? []).map(({ target_vm_group_ref, vm_group_ref = [], ...entry }) =>
      policy(under('placement', { target_vm_group_ref }), `${target_vm_group_ref}-placement`, entry, [
        target_vm_group_ref,
        ...vm_group_ref,
      ]),
    ),
  ];
}

export function policiesFor(config: Deployment | undefined, group: string): PlacementPolicy[] {
  return policiesOf(config).filter(({ groups }) => groups.includes(group));
}

/** A policy whose groups are at several sites is a resource at each. */
export function placementKey(policy: PlacementPolicy, site: Site): string {
  return JSON.stringify(['placement', policy.id, siteKey(site)]);
}
