import { z } from 'zod';
import {
  about,
  container,
  count,
  flag,
  inert,
  ipAddress,
  leafList,
  list,
  macAddress,
  name,
  reference,
  refused,
  withTraits,
} from '../nodes.ts';
import { netmask, nicid } from './common.ts';

const portRange = container({
  start: about('The first port.', count),
  end: about('The last port.', count),
});

const forwardedPort = container({
  type: about('What the port is for, such as `ssh`.', name),
  protocol: about('The protocol, such as `tcp`.', name.optional()),
  vnf_port: about('The port on the VM.', count.optional()),
  source_bridge: about("The host's bridge.", name.optional()),
  external_port_range: about('A range of ports on the host.', list(['start', 'end'], portRange)),
});

const portForwarding = container({ port: about('A forwarded port.', list(['type'], forwardedPort)) });

const address = container({
  address_id: about('A number that identifies the address within the interface.', count),
  subnet: about('The subnet that the address is taken from, by name or id.', reference.optional()),
  ip_address: about("A fixed address, which goes to the group's first VM.", ipAddress.optional(), {
    otherwise: 'The VIM chooses',
  }),
});

const addressPair = container({
  ip_address: about('An address, or with `netmask` the start of a range.', ipAddress),
  netmask: about('A mask or a prefix length.', netmask.optional(), { otherwise: 'The one address' }),
});

const allowedAddressPairs = container({
  network: about(
    'Allows the addresses of every subnet of a network.',
    list(['name'], container({ name: about("The network's name or id.", reference) })),
  ),
  address: about('Allows an address or a range.', list(['ip_address'], addressPair)),
});

export const interfaceSchema = container({
  nicid: about(
    'The number of the interface. A VM gets its interfaces in this order. VMware takes 0 to 9.',
    nicid,
  ),
  network: about(
    "One of the deployment's own `networks`, or the name or id of a network that exists on the VIM.",
    reference,
  ),
  type: about(
    'The kind of port. All but `virtual` are for SR-IOV on OpenStack, where they set the `vnic_type`: `passthru` means `direct-physical`.',
    z.enum(['virtual', 'direct', 'passthru', 'macvtap']).optional(),
    { default: 'virtual' },
  ),
  model: about(
    "The kind of network card on VMware, where `virtio` means `vmxnet3`. OpenStack takes it from the image's `hw_vif_model` instead.",
    z.enum(['virtio', 'e1000', 'vmxnet3']).optional(),
    { otherwise: "The template's, or else `vmxnet3`" },
  ),
  vim_interface_name: about(
    "The port's name on OpenStack. For the group's later VMs, `_1`, `_2` and so on are added.",
    withTraits(name, { aliases: ['vm_interface_name'] }).optional(),
    { otherwise: "A name made from the VM's" },
  ),
  ip_address: about(
    "A fixed IP address for the group's first VM. The other VMs take theirs from the group's pool for this network.",
    ipAddress.optional(),
    { otherwise: 'One from the pool, or else the VIM chooses' },
  ),
  mac_address: about(
    "A fixed MAC address for the group's first VM. The other VMs take theirs from the group's pool for this network.",
    macAddress.optional(),
    { otherwise: 'One from the pool, or else the VIM chooses' },
  ),
  addresses: about(
    'Gives the port several addresses, such as one of IPv4 and one of IPv6. OpenStack only.',
    container({ address: about('An address of the port.', list(['address_id'], address)) }).optional(),
  ),
  allowed_address_pairs: about(
    'Addresses besides its own that the port may send from, such as a virtual IP address. OpenStack only.',
    allowedAddressPairs.optional(),
  ),
  security_groups: about(
    "The port's security groups. They must admit the probes of the group's KPIs. OpenStack only.",
    container({
      security_group: about('The name or id of a security group that exists on the VIM.', leafList(name)),
    }).optional(),
    { otherwise: "The project's `default` group" },
  ),
  port_security_enabled: about(
    "Whether OpenStack filters the port's traffic. Without that, the port can have no security groups or address pairs.",
    flag.optional(),
    { otherwise: "The network's setting" },
  ),
  port_forwarding: about("ESC's forwarding of ports from a host to the VM.", inert(portForwarding)),
  subnet: refused('Refit takes a subnet only with an address. Give it as addresses/address/subnet'),
  port: refused("Refit makes each VM's ports itself. Give the port's network, ip_address and mac_address"),
  binding_profile: refused('Refit does not set binding profiles. Leave it out if the VM can do without'),
  bandwidth: refused('Refit does not limit bandwidth. Put a QoS policy on the network'),
  anycast_address: refused('Refit does not assign anycast addresses. List it under allowed_address_pairs'),
});

export type Interface = z.infer<typeof interfaceSchema>;
