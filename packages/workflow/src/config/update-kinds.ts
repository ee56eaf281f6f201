import type { VimType } from '@refit/messages';
import { type Difference, isInert, type Path } from '@refit/model';
import type { VimTraits } from './vims.ts';

/** Stands for the deployment's networks among the names of groups, none of which is empty. */
export const NETWORKS = '';

interface UpdateKindRow {
  /** The subject of a sentence that refuses it. */
  readonly what: string;
  /** Element names from the deployment down. Without `op`, all that lies under them counts too. */
  readonly paths: readonly string[];
  /** The list entry at the path is added or deleted whole. */
  readonly op?: 'add' | 'delete';
  readonly on: readonly VimType[];
  /**
   * - `steps`: VMs, ports, volumes or networks are brought into line at once.
   * - `template`: it applies to VMs that are made from now on.
   * - `monitoring`: the group's VMs are watched afresh, and a recovery that is under way yields to it.
   * - `recovery`: it applies to the next recovery, and one that is under way yields to it.
   * - `stored`: only the configuration changes.
   */
  readonly effect: 'steps' | 'template' | 'monitoring' | 'recovery' | 'stored';
  /** A service in error takes it even for a healthy group. */
  readonly inError?: true;
}

const OPENSTACK = ['OPENSTACK'] as const;
const NOT_VCD = ['OPENSTACK', 'VMWARE_VSPHERE'] as const;
const ALL = ['OPENSTACK', 'VMWARE_VSPHERE', 'VMWARE_VCD'] as const;

const NETWORK = ['networks/network', 'networks/network/subnet'];
const INTERFACE = ['vm_group/interfaces/interface'];
const VOLUME = ['vm_group/volumes/volume'];
const POOL = ['vm_group/scaling/static_ip_address_pool', 'vm_group/scaling/static_mac_address_pool'];

/** Every kind of update. The first row that matches a change counts. Those down to `image` follow ESC's own table. */
// biome-ignore format: one row to a line reads as a table.
const ROWS = {
  add_group: { what: 'Adding a VM group', paths: ['vm_group'], op: 'add', on: ALL, effect: 'steps' },
  delete_group: { what: 'Deleting a VM group', paths: ['vm_group'], op: 'delete', on: ALL, effect: 'steps', inError: true },
  delete_group_in_error: { what: 'Deleting VM groups when the service is in error state', paths: [], on: NOT_VCD, effect: 'steps' },
  add_network: { what: 'Adding an ephemeral network', paths: NETWORK, op: 'add', on: OPENSTACK, effect: 'steps' },
  delete_network: { what: 'Deleting an ephemeral network', paths: NETWORK, op: 'delete', on: OPENSTACK, effect: 'steps' },
  add_interface: { what: 'Adding an interface', paths: INTERFACE, op: 'add', on: OPENSTACK, effect: 'steps' },
  delete_interface: { what: 'Deleting an interface', paths: INTERFACE, op: 'delete', on: OPENSTACK, effect: 'steps' },
  update_interface: { what: 'Updating an interface', paths: INTERFACE, on: NOT_VCD, effect: 'steps' },
  add_pool: { what: 'Adding a static address pool', paths: POOL, op: 'add', on: OPENSTACK, effect: 'steps' },
  delete_pool: { what: 'Deleting a static address pool', paths: POOL, op: 'delete', on: OPENSTACK, effect: 'steps' },
  day0: { what: 'Updating the day-0 configuration', paths: ['vm_group/config_data'], on: NOT_VCD, effect: 'template', inError: true },
  kpi_properties: { what: "Updating a collector's properties", paths: ['vm_group/kpi_data/kpi/metric_collector/properties'], on: ALL, effect: 'monitoring', inError: true },
  kpis: { what: 'Updating the KPIs and rules', paths: ['vm_group/kpi_data', 'vm_group/rules'], on: NOT_VCD, effect: 'monitoring', inError: true },
  scale: { what: 'Updating the number of VMs', paths: ['vm_group/scaling'], on: NOT_VCD, effect: 'steps' },
  recovery_wait_time: { what: 'Updating the recovery wait time', paths: ['vm_group/recovery_wait_time'], on: NOT_VCD, effect: 'recovery', inError: true },
  recovery_policy: { what: 'Updating the recovery policy', paths: ['vm_group/recovery_policy'], on: OPENSTACK, effect: 'monitoring', inError: true },
  image: { what: 'Updating an image', paths: ['vm_group/image', 'vm_group/volumes/volume/image'], on: OPENSTACK, effect: 'template', inError: true },

  flavor: { what: 'Updating the flavor', paths: ['vm_group/flavor'], on: NOT_VCD, effect: 'template' },
  boot_time: { what: 'Updating the time to boot', paths: ['vm_group/bootup_time', 'vm_group/reboot_time'], on: ALL, effect: 'monitoring', inError: true },
  add_volume: { what: 'Adding a volume', paths: VOLUME, op: 'add', on: OPENSTACK, effect: 'steps' },
  delete_volume: { what: 'Deleting a volume', paths: VOLUME, op: 'delete', on: OPENSTACK, effect: 'steps' },
  software: { what: 'Updating the software version', paths: ['vm_group/software_version'], on: ALL, effect: 'steps' },
  lifecycle: { what: 'Updating a lifecycle policy', paths: ['policies/policy', 'vm_group/policies'], on: ALL, effect: 'stored', inError: true },
  membership: { what: 'Changing which groups a policy names', paths: ['policies'], on: ALL, effect: 'stored', inError: true },
  stored: { what: 'Changing a stored value', paths: ['extensions', 'vm_group/extensions', 'vm_group/startup_order'], on: ALL, effect: 'stored' },
} as const satisfies Record<string, UpdateKindRow>;

export type UpdateKind = keyof typeof ROWS;
export const UPDATE_KINDS: Readonly<Record<UpdateKind, UpdateKindRow>> = ROWS;

/** A difference between two configurations, as one of the updates that Refit knows. */
export interface ClassifiedChange extends Difference {
  /** Absent if no VIM lets this change. */
  readonly update?: UpdateKind;
  readonly group?: string;
  readonly network?: string;
}

export function classify(difference: Difference): ClassifiedChange {
  const { path } = difference;
  const [top, below] = path;
  const group = top?.name === 'vm_group' ? keyOf(top) : undefined;
  const network = top?.name === 'networks' ? keyOf(below) : undefined;
  return { ...difference, group, network, update: isInert(path) ? 'stored' : kindOf(difference) };
}

function kindOf({ op, path }: Difference): UpdateKind | undefined {
  const names = path.map(({ name }) => name).join('/');
  const matches = (row: UpdateKindRow): boolean =>
    row.op
      ? row.op === op && row.paths.includes(names)
      : row.paths.some((prefix) => `${names}/`.startsWith(`${prefix}/`));
  return (Object.keys(UPDATE_KINDS) as UpdateKind[]).find((kind) => matches(UPDATE_KINDS[kind]));
}

/** The group that a change is in, or `NETWORKS`. Undefined for one in the deployment's own settings. */
export function partOf({ group, network }: ClassifiedChange): string | undefined {
  return group ?? (network === undefined ? undefined : NETWORKS);
}

export function effectOf({ update }: ClassifiedChange): UpdateKindRow['effect'] {
  return update ? UPDATE_KINDS[update].effect : 'steps';
}

export function supports({ type }: VimTraits, update: UpdateKind): boolean {
  return UPDATE_KINDS[update].on.includes(type);
}

export function unsupported({ name }: VimTraits, update: UpdateKind): string {
  return `${UPDATE_KINDS[update].what} is not supported on ${name}. Leave this as it is, or undeploy and deploy again.`;
}

export function keyOf(segment: Path[number] | undefined): string | undefined {
  const [key] = Object.values(segment?.keys ?? {});
  return key === undefined ? undefined : String(key);
}

/** At or under one of a group's address pools. */
export function isPool(path: Path): boolean {
  return path[1]?.name === 'scaling' && path[2]?.name.endsWith('_pool') === true;
}
