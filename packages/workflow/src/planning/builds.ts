import type { Lookup, Site, VmView } from '@refit/messages';
import type { VmGroup } from '@refit/model';
import { uuidFrom } from '../ids.ts';
import { same } from '../same.ts';
import { day0Of, groupPath } from '../settings.ts';
import type { Build } from '../state/records.ts';
import type { Proposal } from './proposal.ts';

export function buildKey(build: Build): string {
  const day0 = build.day0
    .map(({ dst, file, data, variable = [] }) => [
      dst,
      file,
      data,
      variable.map(({ name, val }) => [name, val]).sort(),
    ])
    .sort();
  return uuidFrom(build.image, build.imageId, build.flavor, build.flavorId, day0);
}

export function differences(old: Build, current: Build): VmView['out_of_date'] {
  if (old === current) return [];
  return [
    old.imageId !== current.imageId && ('image' as const),
    old.flavorId !== current.flavorId && ('flavor' as const),
    buildKey({ ...current, day0: old.day0 }) !== buildKey(current) && ('day0' as const),
  ].filter((part) => part !== false);
}

/** What the group's VMs are to be made from. The VIM is asked about what has changed or, if `used` now, about all. */
export function proposeBuild(proposal: Proposal, group: VmGroup, site: Site, used: boolean): Build {
  const { draft, catalog } = proposal;
  const oldKey = draft.groups.find(group.name);
  const old = oldKey === undefined ? undefined : draft.builds.get(oldKey);

  const resolve = (kind: Extract<Lookup['kind'], 'image' | 'flavor'>, name: string): string => {
    const inUse = old?.[kind] === name ? old[`${kind}Id`] : undefined;
    return inUse !== undefined && !used
      ? inUse
      : catalog.idOf(site, { kind, name }, groupPath(group.name, kind), { inUse });
  };
  const day0 = day0Of(group);
  for (const { dst, file } of day0) {
    if (file === undefined || (!used && old?.day0.some((entry) => entry.file === file))) continue;
    catalog.needsFile(
      site,
      file,
      groupPath(group.name, 'config_data', { name: 'configuration', keys: { dst } }, 'file'),
    );
  }
  const build: Build = {
    image: group.image,
    imageId: resolve('image', group.image),
    flavor: group.flavor,
    flavorId: group.flavor === undefined ? undefined : resolve('flavor', group.flavor),
    day0,
  };
  if (old && same(old, build)) return old;
  proposal.builds.set(group.name, build);
  return build;
}
