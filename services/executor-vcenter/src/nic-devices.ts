import { VimError } from '@refit/executor';
import type { NicSpec } from '@refit/messages';
import type { PortGroup } from './port-groups.ts';
import type { SoapFields, SoapValue } from './soap/xml.ts';

/**
 * A VM's ten NICs have unit numbers from this one up. They identify a NIC, since labels and list positions can shift.
 */
const FIRST_UNIT = 7;
const MAX_NICS = 10;
const PCI_CONTROLLER = 100;
/** vSphere has no virtio. Its own paravirtual card stands in. */
const MODELS = { e1000: 'VirtualE1000', vmxnet3: 'VirtualVmxnet3', virtio: 'VirtualVmxnet3' } as const;
/** vCenter keeps this range for the addresses that it hands out, and a host may refuse one of them as `manual`. */
const VCENTERS_OWN_MAC = /^00:50:56:[89ab]/i;

/** A VM's `VirtualEthernetCard` device. */
export interface NicDevice {
  readonly nicid: number;
  readonly mac: string;
  readonly backing: SoapValue;
  readonly device: SoapValue;
}

export interface WantedNic {
  readonly spec: NicSpec;
  readonly group: PortGroup;
  readonly mac?: string;
}

/** In nicid order. */
export function nicDevicesOf(devices: SoapValue): NicDevice[] {
  return devices.items
    .filter((device) => /^Virtual(E1000|Vmxnet|PCNet)/.test(device.type ?? ''))
    .map((device) => ({
      nicid: Number(device.get('unitNumber').text) - FIRST_UNIT,
      mac: device.get('macAddress').text.toLowerCase(),
      backing: device.get('backing'),
      device,
    }))
    .sort((a, b) => a.nicid - b.nicid);
}

export function checkNicSpec({ nicid, type = 'virtual' }: NicSpec): void {
  if (nicid >= MAX_NICS)
    throw new VimError(`A VM on vCenter has no nicid ${nicid}. Use nicids from 0 to ${MAX_NICS - 1}.`);
  if (type !== 'virtual')
    throw new VimError(
      `Refit makes only virtual interfaces on vCenter, and nicid ${nicid} is "${type}". Remove its type.`,
    );
}

/**
 * The `deviceChange` entries that turn the NICs inherited from the template into the wanted ones. Those that fit are
 * kept.
 */
export function nicDeviceChanges(
  inherited: readonly NicDevice[],
  wanted: readonly WantedNic[],
): SoapFields[] {
  const fits = (card: NicDevice, { spec: { nicid, model } }: WantedNic): boolean =>
    card.nicid === nicid && (model === undefined || MODELS[model] === card.device.type);
  const removals = inherited
    .filter((card) => !wanted.some((each) => fits(card, each)))
    .map(({ device }) => ({
      operation: 'remove',
      device: { $type: device.type, key: device.get('key').text },
    }));
  const others = wanted.map((each): SoapFields => {
    const { spec, group, mac } = each;
    const kept = inherited.find((card) => fits(card, each));
    if (kept) return reconnectChange(kept, group, addressing(mac));
    const device = {
      // The template's guest has a driver for the kind of card that it came with.
      $type: spec.model ? MODELS[spec.model] : (inherited[0]?.device.type ?? MODELS.vmxnet3),
      key: -1 - spec.nicid,
      ...connection(group),
      controllerKey: PCI_CONTROLLER,
      unitNumber: FIRST_UNIT + spec.nicid,
      ...addressing(mac),
    };
    return { operation: 'add', device };
  });
  return [...removals, ...others];
}

/**
 * Connects a NIC to a port group. An edit replaces the whole device, so every field to keep is sent again, above all
 * the MAC address.
 */
export function reconnectChange(
  { device }: NicDevice,
  group: PortGroup,
  changes: SoapFields = {},
): SoapFields {
  const order = [
    'key',
    'deviceInfo',
    'backing',
    'connectable',
    'slotInfo',
    'controllerKey',
    'unitNumber',
    'addressType',
    'macAddress',
  ];
  const blank = Object.fromEntries(order.map((field) => [field, undefined]));
  // The external id names a port on the old network. Only an empty one clears it.
  const externalId = device.get('externalId').present ? '' : undefined;
  return {
    operation: 'edit',
    device: { ...blank, ...device.toFields(), ...connection(group), externalId, ...changes },
  };
}

export function manualMacChange(card: NicDevice, { group, mac }: WantedNic): SoapFields {
  return reconnectChange(card, group, { addressType: 'manual', macAddress: mac });
}

function connection(group: PortGroup): SoapFields {
  return {
    backing: group.backing(),
    connectable: { startConnected: true, allowGuestControl: true, connected: true },
  };
}

function addressing(macAddress: string | undefined): SoapFields {
  if (macAddress === undefined) return { addressType: 'generated', macAddress };
  return { addressType: VCENTERS_OWN_MAC.test(macAddress) ? 'assigned' : 'manual', macAddress };
}
