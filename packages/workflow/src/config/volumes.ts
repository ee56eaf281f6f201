import type { Path, VmGroup, Volume } from '@refit/model';
import { groupPath } from './accessors.ts';

const GIB_PER_UNIT = { MiB: 1 / 1024, GiB: 1, TiB: 1024, PiB: 1024 ** 2, EiB: 1024 ** 3 } as const;

export function byVolid(a: Volume, b: Volume): number {
  return (a.volid ?? 0) - (b.volid ?? 0);
}

export function volumesOf(group: VmGroup | undefined): Volume[] {
  return (group?.volumes?.volume ?? []).toSorted(byVolid);
}

/** Cinder counts in whole GiB. Undefined for a volume that Refit does not make. */
export function sizeGib({ size, sizeunit = 'GiB' }: Volume): number | undefined {
  return size === undefined ? undefined : Math.ceil(size * GIB_PER_UNIT[sizeunit]);
}

export const isMade = ({ size }: Volume): boolean => size !== undefined;
export const boots = ({ boot_index }: Volume): boolean => boot_index === 0;

/** The image that a group's VMs boot. Empty if they boot from a volume that exists already. */
export function imageOf(group: VmGroup): string {
  const volume = volumesOf(group).find(boots);
  return volume && !isMade(volume) ? '' : (volume?.image ?? group.image ?? '');
}

export function volumePath(group: string, name: string, ...below: readonly string[]): Path {
  return groupPath(group, 'volumes', { name: 'volume', keys: { name } }, ...below);
}
