import type { Deployment, IpPool, MacPool, VmGroup } from '../schema.ts';
import type { Edit } from './edit.ts';

// ESC departs from a plain merge in one place. When an edit changes a group's min_active or max_active, the addresses
// that it lists for one of the group's pools replace the old ones.

/** The groups that had pools and whose size limits have changed. */
export function resizedGroups(before: Deployment | undefined, after: Deployment | undefined): Set<string> {
  const pooled = before?.vm_group?.filter(
    ({ scaling }) => scaling?.static_ip_address_pool ?? scaling?.static_mac_address_pool,
  );
  const old = new Map(pooled?.map(({ name, scaling }) => [name, scaling]));
  const resized = after?.vm_group?.filter(({ name, scaling }) => {
    const was = old.get(name);
    return was && (was.min_active !== scaling?.min_active || was.max_active !== scaling?.max_active);
  });
  return new Set(resized?.map(({ name }) => name));
}

export function withEmptyPools(config: Deployment, groups: ReadonlySet<string>): Deployment {
  const emptied = (group: VmGroup): VmGroup => ({
    ...group,
    scaling: {
      ...group.scaling,
      static_ip_address_pool: group.scaling?.static_ip_address_pool?.map(
        ({ ip_address, ip_address_range, ...rest }) => rest,
      ),
      static_mac_address_pool: group.scaling?.static_mac_address_pool?.map(
        ({ mac_address, mac_address_range, ...rest }) => rest,
      ),
    },
  });
  return {
    ...config,
    vm_group: config.vm_group?.map((group) => (groups.has(group.name) ? emptied(group) : group)),
  };
}

/** A follow-up edit that replaces each pool of these groups for which `listed` has addresses. */
export function poolEdit(listed: Deployment | undefined, groups: ReadonlySet<string>): Edit {
  const replacement = (pool: IpPool | MacPool): Edit => ({ '@operation': 'replace', ...pool });
  return {
    vm_group: listed?.vm_group
      ?.filter(({ name }) => groups.has(name))
      .map(({ name, scaling }) => ({
        name,
        scaling: {
          static_ip_address_pool: scaling?.static_ip_address_pool
            ?.filter((pool) => pool.ip_address ?? pool.ip_address_range)
            .map(replacement),
          static_mac_address_pool: scaling?.static_mac_address_pool
            ?.filter((pool) => pool.mac_address ?? pool.mac_address_range)
            .map(replacement),
        },
      })),
  };
}
