import { createHash } from 'node:crypto';
import type { Nic, Objection } from '@refit/messages';
import { GUEST_CUSTOMIZATIONS } from '@refit/runtime';
import type { Job, VmBuild } from './driver.ts';
import { VimError } from './errors.ts';

// What the two VMware drivers share about telling a guest its name and its addresses.

export type GuestCustomization = (typeof GUEST_CUSTOMIZATIONS)[number];

/** Stands in for the address that VMware will choose, to see which day-0 variables get a value. */
export const SOME_VMWARE_MAC = '00:50:56:80:00:00';

const MAX_LABEL_LENGTH = 63;
const HASH_LENGTH = 6;

/** A deployment may override its connector's setting, in the extension with this name. */
export function guestCustomizationOf(
  connector: { readonly guest_customization: GuestCustomization },
  extensions: Job['extensions'],
  extension: string,
): GuestCustomization {
  const given = extensions[extension]?.GUEST_CUSTOMIZATION?.trim().toLowerCase();
  const mode = GUEST_CUSTOMIZATIONS.find((each) => each === (given || connector.guest_customization));
  if (mode) return mode;
  throw new VimError(
    `GUEST_CUSTOMIZATION in the extension ${extension} is "${given}". Use one of: ${GUEST_CUSTOMIZATIONS.join(', ')}.`,
  );
}

/** A VM's name as a DNS label. One that is too long ends in a hash of the whole, so it stays distinct. */
export function hostNameOf(vmName: string, maxLength: number = MAX_LABEL_LENGTH): string {
  const plain = vmName.replace(/[^a-z\d]+/gi, '-').replace(/^-|-$/g, '');
  const label = /[a-z]/i.test(plain) ? plain : `vm${plain}`;
  if (label.length <= maxLength) return label;
  const hash = createHash('sha256').update(vmName).digest('hex').slice(0, HASH_LENGTH);
  return `${label.slice(0, maxLength - HASH_LENGTH - 1).replace(/-$/, '')}-${hash}`;
}

/** For a guest that is not customised: a warning for each address that Refit will report and its day-0 data lacks. */
export function untoldAddresses(day0: VmBuild['day0'], nics: readonly Nic[]): Objection[] {
  return nics
    .filter(({ ip_address }) => ip_address && !day0.some(({ content }) => content.includes(ip_address)))
    .map(({ nicid }) => ({
      element: 'interfaces',
      warning: true,
      reason: `Neither day-0 data nor guest customisation tells the guest the address of nicid ${nicid}, which events and probes use. Put $NICID_${nicid}_IP_ADDRESS in its day-0 data, or turn customisation on.`,
    }));
}
