import { VimError } from '@refit/executor';
import type { Nic } from '@refit/messages';
import ipaddr from 'ipaddr.js';
import type { SoapFields } from './soap/xml.ts';

const DHCP = { $type: 'CustomizationDhcpIpGenerator' };

/** A `CustomizationSpec` that gives a Linux guest its fixed addresses. Undefined if no interface has one with a netmask. */
export function customizationOf(vmName: string, nics: readonly Nic[]): SoapFields | undefined {
  const adapters = nics.map(fixedAddress);
  if (!adapters.some(Boolean)) return undefined;
  return {
    identity: {
      $type: 'CustomizationLinuxPrep',
      hostName: { $type: 'CustomizationFixedName', name: hostNameOf(vmName) },
      domain: 'localdomain',
    },
    globalIPSettings: {},
    nicSettingMap: nics.map((nic, at) => ({
      macAddress: nic.mac_address,
      adapter: adapters[at] ?? { ip: DHCP },
    })),
  };
}

function fixedAddress({ nicid, ip_address: ipAddress, netmask, gateway }: Nic): SoapFields | undefined {
  if (ipAddress === undefined || netmask === undefined) return undefined;
  const length = prefixLengthOf(netmask);
  if (length === null) throw new VimError(`"${netmask}" is no netmask for nicid ${nicid}.`);
  if (ipaddr.IPv6.isValid(ipAddress)) {
    const ip = { $type: 'CustomizationFixedIpV6', ipAddress, subnetMask: length };
    return { ip: DHCP, ipV6Spec: { ip, gateway } };
  }
  const subnetMask = ipaddr.IPv4.subnetMaskFromPrefixLength(length).toString();
  return { ip: { $type: 'CustomizationFixedIp', ipAddress }, subnetMask, gateway };
}

function prefixLengthOf(netmask: string): number | null {
  const digits = /^\/?(\d{1,3})$/.exec(netmask)?.[1];
  if (digits !== undefined) return Number(digits);
  return ipaddr.isValid(netmask) ? ipaddr.parse(netmask).prefixLengthFromSubnetMask() : null;
}

function hostNameOf(vmName: string): string {
  const label = vmName
    .replace(/[^a-z\d]+/gi, '-')
    .slice(0, 63)
    .replace(/^-|-$/g, '');
  return /[a-z]/i.test(label) ? label : `vm${label}`.slice(0, 63);
}
