import { day0Schema, interfaceSchema } from '@refit/model';
import { z } from 'zod';

/** An idempotency tag: a UUID that is chosen before a resource is made and stored on it, so a repeated step finds it. */
const mark = z.string();

/** A resource that Refit made or set out to make. `id` is unknown if no step has reported one. */
export const handleSchema = z.object({ mark, name: z.string(), id: z.string().optional() });
export type Handle = z.infer<typeof handleSchema>;

/** An interface as the VIM has it, in ESC's names and order. VMware has no ports or subnets: those are empty. */
export const nicSchema = z.object({
  nicid: z.int(),
  type: z.string().optional(),
  port_id: z.string(),
  /** An id on OpenStack, a name on VMware. */
  network: z.string(),
  subnet: z.string(),
  ip_address: z.string().optional(),
  mac_address: z.string().optional(),
  netmask: z.string().optional(),
  gateway: z.string().optional(),
});
export type Nic = z.infer<typeof nicSchema>;

/** One VM's interface. Its addresses are that VM's own, from the interface or a pool; absent, the VIM chooses. */
export const nicSpecSchema = interfaceSchema.extend({
  mark,
  /** The port's name. */
  name: z.string(),
  networkId: z.string(),
  /** The ids of the networks under `allowed_address_pairs`. */
  pairedNetworkIds: z.array(z.string()).optional(),
  /** From the pool, for a VIM that knows no subnets. */
  netmask: z.string().optional(),
  gateway: z.string().optional(),
  /** How the interface last stood. One that has to be made again keeps these addresses. */
  previous: nicSchema.optional(),
});
export type NicSpec = z.infer<typeof nicSpecSchema>;

export const placementSpecSchema = z.object({
  mark,
  name: z.string(),
  type: z.enum(['affinity', 'anti_affinity']),
  strict: z.boolean(),
  /** For a VIM whose rules list their VMs. OpenStack's VMs join at boot instead. */
  members: z.array(handleSchema),
});
export type PlacementSpec = z.infer<typeof placementSpecSchema>;

/** One VM's volume. With a size it is Refit's own, and is made if it has no `id` yet. Without, it is someone else's. */
export const volumeSpecSchema = handleSchema.extend({
  sizeGib: z.int().optional(),
  type: z.string().optional(),
  bus: z.string().optional(),
  /** What a new volume is filled from. */
  imageId: z.string().optional(),
  boots: z.boolean().optional(),
});
export type VolumeSpec = z.infer<typeof volumeSpecSchema>;

export const vmSpecSchema = z.object({
  mark,
  name: z.string(),
  /** `find` gave these ids when the edit was planned. The image's is empty if the VM boots from an existing volume. */
  imageId: z.string(),
  flavorId: z.string().optional(),
  /** In nicid order. */
  nics: z.array(nicSpecSchema),
  /** In the order in which the guest is to see them. */
  volumes: z.array(volumeSpecSchema).optional(),
  /** Each variable holds the one value that is this VM's. */
  day0: z.array(day0Schema),
  /** The server group to boot into. */
  placementId: z.string().optional(),
  /** An availability zone, or a vCenter cluster. */
  zone: z.string().optional(),
  host: z.string().optional(),
  /** The VM starts on `host`, but the VIM may move it. */
  looseHost: z.boolean().optional(),
  /** For a VIM whose rules list their VMs: the strict policies that the VM is to meet, with the members that exist. */
  placements: z.array(placementSpecSchema).optional(),
  /** A datastore or datastore cluster on vCenter, and a storage profile on Cloud Director. */
  datastore: z.string().optional(),
});
export type VmSpec = z.infer<typeof vmSpecSchema>;

export const instanceSchema = z.object({
  id: z.string(),
  hostId: z.string().optional(),
  hostname: z.string().optional(),
  nics: z.array(nicSchema),
});
/** A VM as the VIM has it. */
export type Instance = z.infer<typeof instanceSchema>;

export const networkSpecSchema = z.object({
  mark,
  name: z.string(),
  shared: z.boolean().optional(),
  adminState: z.boolean(),
  /** How the network is carried, unless that is left to the VIM. */
  provider: z
    .object({ type: z.string(), physicalNetwork: z.string().optional(), segmentationId: z.int().optional() })
    .optional(),
});
export type NetworkSpec = z.infer<typeof networkSpecSchema>;

export const subnetSpecSchema = z.object({
  mark,
  name: z.string(),
  networkId: z.string(),
  cidr: z.string(),
  dhcp: z.boolean(),
  gateway: z.string().optional(),
  /** Ranges that the deployment's pools and interfaces name. The VIM must not hand these out by itself, as to DHCP. */
  reserved: z.array(z.object({ first: z.string(), last: z.string() })).optional(),
});
export type SubnetSpec = z.infer<typeof subnetSpecSchema>;

/** Something that a deployment uses and Refit does not make, by name or id. */
export const lookupSchema = z.object({
  kind: z.enum(['image', 'flavor', 'network', 'security_group', 'volume']),
  name: z.string(),
});
export type Lookup = z.infer<typeof lookupSchema>;

/** Something on the VIM that carries a deployment's ownership. */
export const ownedSchema = z.object({
  kind: z.enum(['vm', 'port', 'volume', 'subnet', 'network', 'placement']),
  id: z.string(),
  mark,
  name: z.string(),
  /** A VM's attached interfaces. `network` is spelt as in a Nic; VMware gives `nicid`, OpenStack `port_id`. */
  nics: z.array(nicSchema.pick({ nicid: true, port_id: true, network: true }).partial()).optional(),
  /** The ids of a VM's attached volumes, whoever made them. */
  volumeIds: z.array(z.string()).optional(),
});
export type Owned = z.infer<typeof ownedSchema>;

/**
 * `busy` is a VM that someone is migrating, resizing, rescuing or shelving, which Refit must leave alone. `unknown` is
 * anything else in between, or anything that the VIM itself cannot tell.
 */
export const powerStateSchema = z.enum(['up', 'down', 'gone', 'busy', 'unknown']);
export type PowerState = z.infer<typeof powerStateSchema>;
