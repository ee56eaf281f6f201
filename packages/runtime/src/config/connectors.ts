import { z } from 'zod';

const common = {
  id: z.string().min(1).max(64),
  /** Served by the simulator, under this type's rules. */
  simulated: z.boolean().default(false),
  /** The networks in which monitors may probe. With none, liveness is the VIM's power state. */
  probe_networks: z.array(z.union([z.cidrv4(), z.cidrv6()])).default([]),
  /** Steps that one executor runs at once on this VIM. */
  concurrency: z.int().min(1).max(1000).default(32),
  ca_file: z.string().optional(),
};

export const GUEST_CUSTOMIZATIONS = ['auto', 'always', 'never'] as const;

const vmware = {
  ...common,
  url: z.url({ protocol: /^https?$/ }).optional(),
  username: z.string().optional(),
  /** The name of the variable that holds the password, which only an executor needs. */
  password_env: z.string().optional(),
  /** Whether VMware Tools sets each guest's name and addresses. */
  guest_customization: z.enum(GUEST_CUSTOMIZATIONS).default('auto'),
};

const flavor = z.strictObject({ vcpus: z.int().min(1), memory_mb: z.int().min(4) });

const openStackConnector = z.strictObject({
  ...common,
  type: z.literal('OPENSTACK'),
  /** An entry of clouds.yaml; without it, the OS_* variables. */
  cloud: z.string().optional(),
});

const vcenterConnector = z.strictObject({
  ...vmware,
  type: z.literal('VMWARE_VSPHERE'),
  datacenter: z.string().optional(),
  cluster: z.string().optional(),
  /** A datastore, or a datastore cluster. */
  datastore: z.string().optional(),
  /** A path below the datacenter's VM folder. */
  folder: z.string().optional(),
  /** A path below the cluster. */
  resource_pool: z.string().optional(),
  /** For guest customisation. */
  dns_servers: z.array(z.union([z.ipv4(), z.ipv6()])).default([]),
  /** Where a guest finds its day-0 files. */
  day0_files: z.enum(['auto', 'both', 'cdrom', 'guestinfo']).default('auto'),
  /** vCenter has no flavors of its own. */
  flavors: z.record(z.string(), flavor).default({}),
});

const vcdConnector = z.strictObject({
  ...vmware,
  type: z.literal('VMWARE_VCD'),
  /** The name of the variable that holds an API token, in place of a password. */
  token_env: z.string().optional(),
  org: z.string().optional(),
  vdc: z.string().optional(),
  storage_profile: z.string().optional(),
  /** Where day-0 CDs are kept. Without it, they go in the catalog that has the deployment's images. */
  media_catalog: z.string().optional(),
});

export const connectorSchema = z.discriminatedUnion('type', [
  openStackConnector,
  vcenterConnector,
  vcdConnector,
]);
export type Connector = z.infer<typeof connectorSchema>;
export type OpenStackConnector = z.infer<typeof openStackConnector>;
export type VcenterConnector = z.infer<typeof vcenterConnector>;
export type VcdConnector = z.infer<typeof vcdConnector>;

export const connectorsSchema = z
  .array(connectorSchema)
  .min(1)
  .refine((all) => new Set(all.map(({ id }) => id)).size === all.length, 'two connectors have the same id')
  .prefault([
    { id: 'sim', type: 'OPENSTACK', simulated: true },
    { id: 'vcenter', type: 'VMWARE_VSPHERE', simulated: true },
    { id: 'vcd', type: 'VMWARE_VCD', simulated: true },
  ]);
