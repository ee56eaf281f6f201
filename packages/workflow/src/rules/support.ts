import type { VimType } from '@refit/messages';

const OPENSTACK = ['OPENSTACK'] as const;
const NOT_VCD = ['OPENSTACK', 'VMWARE_VSPHERE'] as const;
const ALL = ['OPENSTACK', 'VMWARE_VSPHERE', 'VMWARE_VCD'] as const;

/** Which VIM supports which update. The first sixteen rows are ESC's own table. */
export const SUPPORT = {
  add_group: { what: 'Adding a VM group', on: ALL },
  delete_group: { what: 'Deleting a VM group', on: ALL },
  delete_group_in_error: { what: 'Deleting VM groups when the service is in error state', on: NOT_VCD },
  add_network: { what: 'Adding an ephemeral network', on: OPENSTACK },
  delete_network: { what: 'Deleting an ephemeral network', on: OPENSTACK },
  add_interface: { what: 'Adding an interface', on: OPENSTACK },
  delete_interface: { what: 'Deleting an interface', on: OPENSTACK },
  update_interface: { what: 'Updating an interface', on: NOT_VCD },
  add_pool: { what: 'Adding a static address pool', on: OPENSTACK },
  delete_pool: { what: 'Deleting a static address pool', on: OPENSTACK },
  day0: { what: 'Updating the day-0 configuration', on: NOT_VCD },
  kpis: { what: 'Updating the KPIs and rules', on: NOT_VCD },
  scale: { what: 'Updating the number of VMs', on: NOT_VCD },
  recovery_wait_time: { what: 'Updating the recovery wait time', on: NOT_VCD },
  recovery_policy: { what: 'Updating the recovery policy', on: OPENSTACK },
  image: { what: 'Updating an image', on: OPENSTACK },

  flavor: { what: 'Updating the flavor', on: NOT_VCD },
  membership: { what: 'Changing which groups a policy names', on: ALL },
  stored: { what: 'Changing a stored value', on: ALL },
} as const satisfies Record<string, { what: string; on: readonly VimType[] }>;

export type Update = keyof typeof SUPPORT;

export function supports(type: VimType, update: Update): boolean {
  return (SUPPORT[update].on as readonly VimType[]).includes(type);
}

export interface Abilities {
  readonly name: string;
  /** Interfaces are ports, replaced when they change. Otherwise they are part of the VM, and are moved in place. */
  readonly ports: boolean;
  /** A placement rule lists its VMs. Otherwise each VM joins one server group as it boots. */
  readonly rulesListVms: boolean;
}

/** How each VIM goes about what it supports. */
export const ABILITIES: Readonly<Record<VimType, Abilities>> = {
  OPENSTACK: { name: 'OpenStack', ports: true, rulesListVms: false },
  VMWARE_VSPHERE: { name: 'VMware vCenter', ports: false, rulesListVms: true },
  VMWARE_VCD: { name: 'vCloud Director', ports: false, rulesListVms: true },
};

export function unsupported(type: VimType, update: Update): string {
  return `${SUPPORT[update].what} is not supported on ${ABILITIES[type].name}. Leave this as it is, or undeploy and deploy again.`;
}
