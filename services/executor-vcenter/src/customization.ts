import { hostNameOf, type Job, VimError, type VmBuild } from '@refit/executor';
import type { Nic } from '@refit/messages';
import type { VcenterConnector } from '@refit/runtime';
import ipaddr from 'ipaddr.js';
import { settingsOf } from './settings.ts';
import { ignoreFault } from './soap/fault.ts';
import type { SoapFields } from './soap/xml.ts';
import { runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import type { Vm } from './vms.ts';

const DHCP = { $type: 'CustomizationDhcpIpGenerator' };

/** A `CustomizationSpec` that gives a Linux guest its name and its fixed addresses. Undefined if it is not to be customised. */
export function customizationOf(
  connector: VcenterConnector,
  job: Job,
  { name, day0 }: VmBuild,
  nics: readonly Nic[],
): SoapFields | undefined {
  const mode = settingsOf(connector, job).guest_customization;
  // A guest with day-0 data configures itself. vCenter may take it for plain Linux, and leave its cards unplugged for good.
  if (mode === 'never' || (mode === 'auto' && day0.length > 0)) return undefined;
  const adapters = nics.map(fixedAddress);
  if (mode === 'auto' && !adapters.some(Boolean)) return undefined;
  return {
    identity: {
      $type: 'CustomizationLinuxPrep',
      hostName: { $type: 'CustomizationFixedName', name: hostNameOf(name) },
      domain: 'localdomain',
    },
    globalIPSettings: { dnsServerList: connector.dns_servers },
    nicSettingMap: nics.map((nic, at) => ({
      macAddress: nic.mac_address,
      adapter: adapters[at] ?? { ip: DHCP },
    })),
  };
}

/** Whether the guest will be customised as it starts. */
export async function customize(vcenter: Vcenter, job: Job, vm: Vm, spec: SoapFields): Promise<boolean> {
  if (vm.get('config.tools.pendingCustomization').text) return true;
  try {
    await runTask(vcenter, job, {
      method: 'CustomizeVM_Task',
      on: vm.ref,
      with: { spec },
      purpose: `customise ${vm.label}`,
    });
    return true;
  } catch (thrown) {
    if (settingsOf(vcenter.connector, job).guest_customization === 'always') throw thrown;
    ignoreFault('UncustomizableGuest')(thrown);
    job.log.warn({ vm: vm.id }, 'vCenter cannot customise this guest, so it has to set its own addresses');
    return false;
  }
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
