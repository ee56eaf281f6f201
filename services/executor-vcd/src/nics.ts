import { VimError } from '@refit/executor';
import type { Nic, NicSpec } from '@refit/messages';
import { canonicalIp, canonicalMac } from '@refit/model';
import { element, leaf, type Markup, section, type Xml } from './api/xml.ts';
import { type Network, subnetOf } from './networks.ts';

const ADAPTERS = { e1000: 'E1000', vmxnet3: 'VMXNET3', virtio: 'VMXNET3' } as const;

/** An interface of a VM that is to be built. */
export interface NicAttachment {
  readonly spec: NicSpec;
  readonly port: Nic;
  readonly network: Network;
}

/** One `NetworkConnection` of an existing VM. */
export type Connection = Pick<Nic, 'nicid' | 'network' | 'ip_address' | 'mac_address'>;

/** The interface as the VM will have it, as far as that is known beforehand. Cloud Director has no ports to create. */
export function resolveNic(spec: NicSpec, network: Network): Nic {
  if (spec.type && spec.type !== 'virtual')
    throw new VimError(
      `Interface ${spec.nicid} is of type ${spec.type}, and on Cloud Director Refit makes only virtual ones. Remove its type.`,
    );
  const kept = spec.previous?.network === network.name ? spec.previous : undefined;
  return describeNic(spec, network, {
    nicid: spec.nicid,
    network: network.name,
    ip_address: spec.ip_address ?? kept?.ip_address,
    mac_address: spec.mac_address ?? spec.previous?.mac_address,
  });
}

export function describeNic(spec: NicSpec, network: Network, connection: Connection): Nic {
  const subnet = subnetOf(network, connection.ip_address);
  return {
    nicid: connection.nicid,
    type: 'virtual',
    port_id: '',
    network: connection.network,
    subnet: '',
    ip_address: connection.ip_address,
    mac_address: connection.mac_address,
    netmask: spec.netmask ?? subnet?.netmask,
    gateway: spec.gateway ?? subnet?.gateway,
  };
}

/** It replaces the template's cards, and one with no type would get Cloud Director's default, which the guest may not drive. */
export function connectionSection(
  attachments: readonly NicAttachment[],
  templateAdapters: ReadonlyMap<number, string>,
): Markup {
  const [usual = ADAPTERS.vmxnet3] = templateAdapters.values();
  const adapterOf = ({ model, nicid }: NicSpec): string | undefined =>
    (model ? ADAPTERS[model] : (templateAdapters.get(nicid) ?? usual)) || undefined;
  const connections = attachments.map(({ spec, port, network }) =>
    element(
      'NetworkConnection',
      { network: network.name },
      leaf('NetworkConnectionIndex', port.nicid),
      leaf('IpAddress', port.ip_address),
      leaf('IsConnected', true),
      leaf('MACAddress', port.mac_address),
      leaf('IpAddressAllocationMode', port.ip_address ? 'MANUAL' : network.poolStart ? 'POOL' : 'DHCP'),
      leaf('NetworkAdapterType', adapterOf(spec)),
    ),
  );
  const primary = leaf('PrimaryNetworkConnectionIndex', attachments[0]?.port.nicid);
  return section('NetworkConnectionSection', primary, ...connections);
}

/** An address from DHCP is left out: it is not the VM's to keep, and a redeploy would make it a fixed one. */
export function connectionsOf(vm: Xml): Connection[] {
  return vm
    .all('NetworkConnectionSection/NetworkConnection')
    .map((connection) => {
      const leased = connection.text('IpAddressAllocationMode') === 'DHCP';
      return {
        nicid: Number(connection.text('NetworkConnectionIndex')),
        network: connection.attribute('network'),
        ip_address: leased ? undefined : canonicalIp(connection.text('IpAddress')) || undefined,
        mac_address: canonicalMac(connection.text('MACAddress')) || undefined,
      };
    })
    .sort((a, b) => a.nicid - b.nicid);
}
