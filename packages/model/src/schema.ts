import { z } from 'zod';
import {
  container,
  count,
  flag,
  having,
  ipAddress,
  leafList,
  list,
  macAddress,
  name,
  reference,
  text,
} from './nodes.ts';

const nicid = z.int().min(0).max(127);
const affinity = z.enum(['affinity', 'anti_affinity']);
const enforcement = z.enum(['strict', 'loose']);
const secretText = having(text, { verbatim: true, secret: true });

const locator = container({
  vim_id: name.optional(),
  vim_project: name.optional(),
  vim_vdc: name.optional(),
});
const locators = container({ datacenter: name.optional() });

const extensions = container({
  extension: list(
    ['name'],
    container({
      name,
      properties: container({
        property: list(['name'], container({ name, value: text.optional() })),
      }).optional(),
    }),
  ),
});

export const subnetSchema = container({
  name,
  ipversion: z.enum(['ipv4', 'ipv6']).optional(),
  dhcp: flag.optional(),
  address: ipAddress,
  /** Dotted, or a prefix length. */
  netmask: name,
  gateway: ipAddress.optional(),
});

export const networkSchema = container({
  name: reference,
  locator: locator.optional(),
  shared: flag.optional(),
  admin_state: flag.optional(),
  subnet: list(['name'], subnetSchema),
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
    address: list(['ip_address'], container({ ip_address: ipAddress, netmask: name.optional() })),
  }).optional(),
  security_groups: container({ security_group: leafList(name) }).optional(),
  port_security_enabled: flag.optional(),
});

const ipPool = container({
  network: reference,
  gateway: ipAddress.optional(),
  netmask: name.optional(),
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
    type: name,
    nicid: nicid.optional(),
    poll_frequency: z.int().min(1).optional(),
    polling_unit: z.enum(['seconds', 'minutes']).optional(),
    continuous_alarm: flag.optional(),
  }),
});

/** An action is stored as `TRUE|FALSE|ALWAYS name`: unquoted, single spaces, the name in lower case. */
const ruleSet = container({
  rule: list(['event_name'], container({ event_name: name, action: leafList(name) })),
});

export const day0Schema = container({
  dst: reference,
  file: reference.optional(),
  data: secretText.optional(),
  variable: list(['name'], container({ name, val: leafList(secretText) })),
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
        properties: extensions.shape.extension.unwrap().element.shape.properties,
      }),
    ),
  }).optional(),
});

export const vmGroupSchema = container({
  name,
  vim_vm_name: name.optional(),
  locator: locator.optional(),
  locators: locators.optional(),
  image: reference,
  flavor: reference.optional(),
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
  volumes: container({ volume: list(['name'], container({ name, volid: count.optional() })) }).optional(),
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
    static_ip_address_pool: list(['network'], ipPool),
    static_mac_address_pool: list(['network'], macPool),
  }).optional(),
  kpi_data: container({ enabled: flag.optional(), kpi: list(['event_name'], kpiSchema) }).optional(),
  rules: container({ admin_rules: ruleSet.optional(), user_rules: ruleSet.optional() }).optional(),
  config_data: container({ configuration: list(['dst'], day0Schema) }).optional(),
  policies: container({ policy: list(['name'], lifecyclePolicy) }).optional(),
  extensions: extensions.optional(),
});

export const deploymentSchema = container({
  name: having(name, { aliases: ['deployment_name'] }),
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
    policy: list(['name'], lifecyclePolicy),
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
