import { type Job, VimError } from '@refit/executor';
import type { Nic } from '@refit/messages';
import { canonicalIp } from '@refit/model';
import { nicDevicesOf } from './nic-devices.ts';
import { EXTENSION } from './settings.ts';
import type { Vcenter } from './vcenter.ts';
import { DEVICES, type Vm } from './vms.ts';

const POLL_MS = 2000;
const SUCCEEDED = 'CustomizationSucceeded';
const FAILED = [
  'CustomizationFailed',
  'CustomizationLinuxIdentityFailed',
  'CustomizationNetworkSetupFailed',
  'CustomizationSysprepFailed',
  'CustomizationUnknownFailure',
];
const CURE = `If this guest cannot be customised, give it its addresses in day-0 data, or set the connector's guest_customization, or GUEST_CUSTOMIZATION in ${EXTENSION}, to never`;

/** vCenter starts a customised VM with its cards unplugged. Only the guest plugs them in, as it finishes. */
export async function awaitCustomization(
  vcenter: Vcenter,
  job: Job,
  vm: Vm,
  nics: readonly Nic[],
): Promise<void> {
  const fixed = nics.flatMap(({ ip_address, netmask }) =>
    ip_address && netmask ? canonicalIp(ip_address) : [],
  );
  const poll = async (): Promise<true | undefined> => {
    const events = await vcenter.events({
      entity: { entity: vm.ref, recursion: 'self' },
      eventTypeId: [SUCCEEDED, ...FAILED],
    });
    const failure = events.find(({ type }) => type !== SUCCEEDED);
    if (failure)
      throw new VimError(
        `Guest customisation of ${vm.label} failed (${failure.type}). ${failure.get('fullFormattedMessage').text} ${CURE}.`,
      );
    const [now] = await vcenter.collector.read([vm.ref], [DEVICES, 'guest.net']);
    if (!now) throw new VimError(`vCenter no longer has ${vm.label}.`);
    // Events can be hidden from a user, or purged. A guest that reports its addresses has finished too.
    const reported = now
      .get('guest.net')
      .items.flatMap((card) => card.all('ipAddress').map(({ text }) => canonicalIp(text)));
    const finished =
      events.length > 0 || (fixed.length > 0 && fixed.every((address) => reported.includes(address)));
    const plugged = nicDevicesOf(now.get(DEVICES)).every(
      ({ device }) => device.get('connectable', 'connected').flag,
    );
    return (finished && plugged) || undefined;
  };
  await job.until(
    `the guest of ${vm.label} to finish its customisation and plug in its cards. ${CURE}`,
    poll,
    POLL_MS,
  );
}
