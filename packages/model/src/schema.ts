import { z } from 'zod';
import { canonicalAction, canonicalIp, canonicalMetric } from './canonical.ts';
import {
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
  text,
  withTraits,
} from './nodes.ts';

const nicid = z.int().min(0).max(127);
const affinity = z.enum(['affinity', 'anti_affinity']);
const enforcement = z.enum(['strict', 'loose']);
const secretText = withTraits(text, { verbatim: true, secret: true });

const netmask = withTraits(name, { canonical: canonicalIp });

const providerSetting = refused(
  "Refit creates only plain tenant networks. Create this one on the VIM, and give its name as an interface's network",
);
const volumeSetting = refused('Refit does not create or attach volumes. Choose a flavor with enough disk');
const day0Source = refused('Refit takes day-0 text only from data or file. Use one of those');
const registeredService = refused(
  'Refit has no registered services. Give each vm_group an image and a flavor',
);

const locator = container({
  vim_id: name.optional(),
  vim_project: name.optional(),
  vim_vdc: name.optional(),
});
const locators = container({ datacenter: name.optional() });

const properties = container({ property: list(['name'], container({ name, value: text.optional() })) });
const extensions = container({
  extension: list(['name'], container({ name, properties: properties.optional() })),
});

export const subnetSchema = container({
  name,
  ipversion: z.enum(['ipv4', 'ipv6']).optional(),
  dhcp: flag.optional(),
  address: ipAddress,
  /** Dotted, or a prefix length. */
  netmask,
  gateway: ipAddress.optional(),
});

export const networkSchema = container({
  name: reference,
  locator: locator.optional(),
  shared: flag.optional(),
  admin_state: flag.optional(),
  vlanid: count.max(0, 'must be 0: create a VLAN network on the VIM, and refer to it by name').optional(),
  provider_network_type: providerSetting,
  provider_physical_network: providerSetting,
  provider_segmentation_id: providerSetting,
  router_external: providerSetting,
  subnet: list(['name'], subnetSchema),
});

const portForwarding = container({
  port: list(
    ['type'],
    container({
      type: name,
      protocol: name.optional(),
      vnf_port: count.optional(),
      source_bridge: name.optional(),
      external_port_range: list(['start', 'end'], container({ start: count, end: count })),
    }),
  ),
});

export const interfaceSchema = container({
  nicid,
  network: reference,
  type: z.enum(['virtual', 'direct', 'passthru', 'macvtap']).optional(),
  model: z.enum(['virtio', 'e1000', 'vmxnet3']).optional(),
  vim_interface_name: name.optional(),
  ip_address: ipAddress.optional(),
  mac_address: macAddress.optional(),
  addresses: container({
    address: list(
      ['address_id'],
      container({ address_id: count, subnet: reference.optional(), ip_address: ipAddress.optional() }),
    ),
  }).optional(),
  allowed_address_pairs: container({
    network: list(['name'], container({ name: reference })),
    address: list(['ip_address'], container({ ip_address: ipAddress, netmask: netmask.optional() })),
  }).optional(),
  security_groups: container({ security_group: leafList(name) }).optional(),
  port_security_enabled: flag.optional(),
  port_forwarding: inert(portForwarding),
  anycast_address: refused('Refit does not assign anycast addresses. List it under allowed_address_pairs'),
});

const ipPool = container({
  network: reference,
  gateway: ipAddress.optional(),
  netmask: netmask.optional(),
  ip_address_range: list(['start', 'end'], container({ start: ipAddress, end: ipAddress })),
  ip_address: leafList(ipAddress),
});

const macPool = container({
  network: reference,
  mac_address_range: list(['start', 'end'], container({ start: macAddress, end: macAddress })),
  mac_address: leafList(macAddress),
});

export const kpiSchema = container({
  event_name: name,
  metric_value: text,
  metric_cond: z.enum(['GT', 'LT', 'EQ', 'GE', 'LE']),
  metric_type: z
    .enum(['INT8', 'INT16', 'INT32', 'UINT8', 'UINT16', 'UINT32', 'FLOAT', 'DOUBLE', 'STRING'])
    .optional(),
  metric_occurrences_true: z.int().min(1).optional(),
  metric_occurrences_false: z.int().min(1).optional(),
  metric_collector: container({
    type: withTraits(name, { canonical: canonicalMetric }),
    nicid: nicid.optional(),
    poll_frequency: z.int().min(1).optional(),
    polling_unit: z.enum(['seconds', 'minutes']).optional(),
    continuous_alarm: flag.optional(),
    properties: inert(properties),
  }),
});

/** An action is stored as `TRUE|FALSE|ALWAYS name`: unquoted, single spaces, the name in lower case. */
const action = withTraits(
  name.regex(/^(TRUE|FALSE|ALWAYS) .+$/, 'must be TRUE, FALSE or ALWAYS and then a name, as in "ALWAYS log"'),
  // ESC's guide turns recovery off by sending the rule with the one action in place of the other.
  { canonical: canonicalAction, displaces: { value: 'FALSE log', former: 'FALSE recover autohealing' } },
);
const ruleSet = container({
  rule: list(['event_name'], container({ event_name: name, action: leafList(action) })),
});

export const day0Schema = container({
  dst: reference,
  file: withTraits(reference, { choice: 'source' }).optional(),
  data: withTraits(secretText, { choice: 'source' }).optional(),
  encrypted_data: day0Source,
  file_locator_name: day0Source,
  file_locators: day0Source,
  variable: list(
    ['name'],
    container({
      name,
      val: leafList(withTraits(secretText, { ordered: true })),
      encrypted_val: refused('Refit cannot decrypt values. Use val, which is never shown in a plan or a log'),
    }),
  ),
});

const lifecyclePolicy = container({
  name,
  conditions: container({ condition: list(['name'], container({ name })) }).optional(),
  actions: container({
    action: list(
      ['name'],
      container({
        name,
        type: name.optional(),
        properties: properties.optional(),
      }),
    ),
  }).optional(),
});

const lifecyclePolicies = list(['name'], withTraits(lifecyclePolicy, { inert: true }));

const volume = container({
  name: withTraits(name, { aliases: ['volname'] }),
  volid: count.optional(),
  size: volumeSetting,
  sizeunit: volumeSetting,
  bus: volumeSetting,
  type: volumeSetting,
  boot_index: volumeSetting,
});

export const vmGroupSchema = container({
  name,
  vim_vm_name: name.optional(),
  locator: locator.optional(),
  locators: locators.optional(),
  image: reference,
  flavor: reference.optional(),
  vm_flavor: refused('Refit does not create flavors. Create one on the VIM, and give its name as flavor'),
  software_version: inert(name),
  /** Seconds; -1 leaves the VM unmonitored. */
  bootup_time: z.int().min(-1).optional(),
  reboot_time: count.optional(),
  recovery_wait_time: count.optional(),
  startup_order: count.optional(),
  recovery_policy: container({
    recovery_type: z.enum(['AUTO', 'MANUAL']).optional(),
    action_on_recovery: z.enum(['REBOOT_THEN_REDEPLOY', 'REBOOT_ONLY', 'REDEPLOY_ONLY']).optional(),
    max_retries: count.optional(),
  }).optional(),
  interfaces: container({ interface: list(['nicid'], interfaceSchema) }).optional(),
  /** On vCenter a volume's name chooses the datastore. */
  volumes: container({ volume: list(['name'], volume) }).optional(),
  placement: list(
    ['type'],
    container({
      type: z.enum(['affinity', 'anti_affinity', 'zone_host']),
      enforcement: enforcement.optional(),
      zone: name.optional(),
      host: name.optional(),
    }),
  ),
  scaling: container({
    min_active: count.optional(),
    max_active: count.optional(),
    elastic: flag.optional(),
    min_standby: inert(count),
    max_standby: inert(count),
    standby_ratio: inert(count),
    static_ip_address_pool: list(['network'], ipPool),
    static_mac_address_pool: list(['network'], macPool),
  }).optional(),
  kpi_data: container({ enabled: flag.optional(), kpi: list(['event_name'], kpiSchema) }).optional(),
  rules: container({ admin_rules: ruleSet.optional(), user_rules: ruleSet.optional() }).optional(),
  config_data: container({ configuration: list(['dst'], day0Schema) }).optional(),
  policies: container({ policy: lifecyclePolicies }).optional(),
  extensions: extensions.optional(),
});

export const deploymentSchema = container({
  name: withTraits(name, { aliases: ['deployment_name'] }),
  version: inert(name),
  service_name: registeredService,
  service_version: registeredService,
  locators: locators.optional(),
  policies: container({
    placement: list(
      ['target_vm_group_ref'],
      container({
        target_vm_group_ref: name,
        type: affinity,
        enforcement: enforcement.optional(),
        vm_group_ref: leafList(name),
      }),
    ),
    placement_group: list(
      ['name'],
      container({ name, type: affinity, enforcement: enforcement.optional(), vm_group: leafList(name) }),
    ),
    startup: list(
      ['target_vm_group_ref'],
      container({
        target_vm_group_ref: name,
        depends_on: list(['vm_group_ref'], container({ vm_group_ref: name, kpi_event_ref: name.optional() })),
      }),
    ),
    policy: lifecyclePolicies,
  }).optional(),
  extensions: extensions.optional(),
  networks: container({ network: list(['name'], networkSchema) }).optional(),
  vm_group: list(['name'], vmGroupSchema),
});

export type Deployment = z.infer<typeof deploymentSchema>;
export type VmGroup = z.infer<typeof vmGroupSchema>;
export type Interface = z.infer<typeof interfaceSchema>;
export type Network = z.infer<typeof networkSchema>;
export type Subnet = z.infer<typeof subnetSchema>;
export type IpPool = z.infer<typeof ipPool>;
export type MacPool = z.infer<typeof macPool>;
export type Kpi = z.infer<typeof kpiSchema>;
export type Day0 = z.infer<typeof day0Schema>;
