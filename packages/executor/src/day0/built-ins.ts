import type { Nic, NicSpec } from '@refit/messages';
import ipaddr from 'ipaddr.js';

/** An interface's `NICID_n_*` variables. One whose value the VIM does not know is left out. */
export function builtInsOf(port: Nic, spec: NicSpec | undefined): [name: string, value: string][] {
  const { ip_address } = port;
  const fixed = spec?.ip_address ?? spec?.addresses?.address?.find((entry) => entry.ip_address)?.ip_address;
  const values = {
    IP_ADDRESS: ip_address,
    MAC_ADDRESS: port.mac_address,
    GATEWAY: port.gateway,
    NETWORK_ID: port.network,
    IP_ALLOCATION_TYPE: fixed ? 'FIXED' : 'DHCP',
    IPV4_OCTETS: ip_address?.match(/^\d+\.\d+\.(\d+\.\d+)$/)?.[1],
    ...subnetOf(port),
  };
  return Object.entries(values).flatMap(([name, value]) =>
    value ? [[`NICID_${port.nicid}_${name}`, value]] : [],
  );
}

/** A pool may give its netmask as a prefix length. */
function subnetOf({ ip_address = '', netmask = '' }: Nic): Record<string, string> {
  const length =
    /[.:]/.test(netmask) && ipaddr.isValid(netmask)
      ? ipaddr.parse(netmask).prefixLengthFromSubnetMask()
      : netmask;
  const cidr = `${ip_address}/${length}`;
  if (!ipaddr.isValidCIDR(cidr)) return { NETMASK: netmask };
  const family = ip_address.includes(':') ? ipaddr.IPv6 : ipaddr.IPv4;
  return {
    NETMASK: family.subnetMaskFromPrefixLength(Number(length)).toString(),
    CIDR_ADDRESS: family.networkAddressFromCIDR(cidr).toString(),
    CIDR_PREFIX: String(length),
  };
}
