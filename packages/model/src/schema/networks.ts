import { z } from 'zod';
import { about, container, count, flag, ipAddress, list, name, reference } from '../nodes.ts';
import { locator, netmask } from './common.ts';

export const subnetSchema = container({
  name: about("The subnet's name on the VIM.", name),
  ipversion: about('The IP version. It must agree with `address`.', z.enum(['ipv4', 'ipv6']).optional(), {
    otherwise: 'That of `address`',
  }),
  dhcp: about('Whether the VIM serves DHCP on the subnet.', flag.optional(), { default: true }),
  address: about("The subnet's network address, such as `198.18.1.0`.", ipAddress),
  netmask: about('A mask such as `255.255.255.0`, or a prefix length such as `24`.', netmask),
  gateway: about("The address of the subnet's gateway.", ipAddress.optional(), { otherwise: 'No gateway' }),
  no_gateway: about('Says outright that the subnet has no `gateway`.', flag.optional()),
});

export const networkSchema = container({
  name: about("The network's name on the VIM, by which interfaces and pools refer to it.", reference),
  locator: about('Where the network is created.', locator.optional(), {
    otherwise: 'With the first group that uses it',
  }),
  shared: about(
    'Whether other projects may use the network. OpenStack lets only an administrator share one.',
    flag.optional(),
    { default: false },
  ),
  admin_state: about('Whether the network is administratively up.', flag.optional(), { default: true }),
  vlanid: about(
    'Only 0 is accepted. A VLAN is given by the `provider_` elements.',
    count
      .max(
        0,
        'must be 0: give provider_segmentation_id, or create a VLAN network on the VIM and refer to it by name',
      )
      .optional(),
  ),
  provider_network_type: about(
    'How the network is carried. OpenStack lets only an administrator choose.',
    z.enum(['vlan', 'flat', 'vxlan', 'gre', 'geneve', 'local']).optional(),
    { otherwise: 'The VIM chooses' },
  ),
  provider_physical_network: about(
    "The VIM's name for the physical network of a `vlan` or `flat` network, such as `physnet1`.",
    name.optional(),
  ),
  provider_segmentation_id: about(
    "The VLAN's id, or the tunnel's.",
    z
      .int()
      .min(1)
      .max(2 ** 32 - 1)
      .optional(),
    {
      otherwise: 'The VIM chooses',
    },
  ),
  router_external: about(
    'Only false is accepted.',
    flag
      .refine(
        (external) => !external,
        'must be false: create an external network on the VIM, and refer to it by name',
      )
      .optional(),
  ),
  subnet: about('A subnet of the network.', list(['name'], subnetSchema)),
});

export type Network = z.infer<typeof networkSchema>;
export type Subnet = z.infer<typeof subnetSchema>;
