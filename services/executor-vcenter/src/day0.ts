import { day0Cd, sortDay0, VimError, type VmBuild, xmlTextOf } from '@refit/executor';
import type { Nic } from '@refit/messages';
import type { VcenterConnector } from '@refit/runtime';

const GUESTINFO = 'guestinfo.';
export const WITHOUT_CD = 'Until then VMs get no day-0 CD, and find their files only in guestinfo.';

/** The data passed to the guest. */
export interface Day0 {
  readonly guestinfo: ReadonlyMap<string, string>;
  readonly ovfProperties: ReadonlyMap<string, string>;
  /** In base64. */
  readonly userData?: string;
  /** Writes the CD's image, and throws if a file's name cannot be on one. Absent if there is to be no CD. */
  readonly cd?: () => Buffer | undefined;
}

export function day0Of({ day0_files: delivery }: VcenterConnector, day0: VmBuild['day0']): Day0 {
  const { ovfProperties, files, ...given } = sortDay0(day0);
  const guestinfo = new Map<string, string>();
  // A host keeps these in a file of `key = "value"` lines, where case does not count.
  const keyFor = (dst: string): string =>
    GUESTINFO + dst.replace(/^guestinfo\./, '').replace(/[^\w.-]/g, '_');
  const isTaken = (key: string): boolean =>
    [...guestinfo.keys()].some((taken) => taken.toLowerCase() === key.toLowerCase());
  const entriesFor = (dst: string, content: Buffer, text: string | undefined): [string, string][] =>
    text === undefined
      ? [
          [keyFor(dst), content.toString('base64')],
          [`${keyFor(dst)}.encoding`, 'base64'],
        ]
      : [[keyFor(dst), text]];
  const publish = (dst: string, entries: readonly [string, string][]): void => {
    for (const [key, value] of entries) {
      if (isTaken(key))
        throw new VimError(
          `The day-0 configuration "${dst}" would be ${key}, which is taken. Change its dst.`,
        );
      guestinfo.set(key, value);
    }
  };

  // The name and the encoding are the ones that cloud-init reads.
  if (given.userData) publish('--user-data', entriesFor('userdata', given.userData, undefined));
  for (const { dst, content } of given.guestinfo) publish(dst, entriesFor(dst, content, xmlTextOf(content)));
  for (const { path, content } of delivery === 'cdrom' ? [] : files) {
    const entries = entriesFor(path, content, xmlTextOf(content));
    // A file that is on the CD too can do without a key that something else has.
    if (delivery === 'guestinfo' || !entries.some(([key]) => isTaken(key))) publish(path, entries);
  }
  const cd = delivery === 'guestinfo' || files.length === 0 ? undefined : () => day0Cd(files);
  return { guestinfo, ovfProperties, userData: given.userData?.toString('base64'), cd };
}

/**
 * Does work that only the CD needs. With `day0_files: auto` a refusal is only a warning, because a site whose guests read
 * `guestinfo` need not allow uploads or have room for a drive.
 */
export async function attemptCd<T>(
  { day0_files }: VcenterConnector,
  warn: (reason: string) => void,
  work: () => T | Promise<T>,
): Promise<T | undefined> {
  try {
    return await work();
  } catch (thrown) {
    if (day0_files !== 'auto' || !(thrown instanceof VimError) || thrown.transient) throw thrown;
    warn(`${thrown.message} ${WITHOUT_CD}`);
    return undefined;
  }
}

/** The fixed addresses, for a guest that would rather read them itself. */
export function addressGuestinfo(nics: readonly Nic[]): [key: string, value: string][] {
  return nics
    .filter(({ ip_address }) => ip_address)
    .flatMap((nic) =>
      (['ip_address', 'netmask', 'gateway'] as const).flatMap((field): [string, string][] =>
        nic[field] ? [[`${GUESTINFO}refit.nicid_${nic.nicid}.${field}`, nic[field]]] : [],
      ),
    );
}
