import type { VimType } from '@refit/messages';

/** How a kind of VIM does things. Code asks these questions, and never compares a VIM's name. */
export interface VimTraits {
  readonly type: VimType;
  readonly name: string;
  /** Interfaces are ports, which exist apart from their VM. Otherwise they are network cards, and part of it. */
  readonly ports: boolean;
  /** A placement rule lists its VMs. Otherwise each VM joins one server group as it boots. */
  readonly rulesListVms: boolean;
  readonly needsFlavor: boolean;
  /** A group can name its zone or host. */
  readonly choosesHost: boolean;
  /** A group's volume names the datastore, or the storage profile, for its VMs. */
  readonly datastores: boolean;
  /** It works on one of a deployment's VMs at a time. */
  readonly serial: boolean;
}

const VMWARE = { ports: false, rulesListVms: true, needsFlavor: false, datastores: true } as const;

export const VIMS: Readonly<Record<VimType, VimTraits>> = {
  OPENSTACK: {
    type: 'OPENSTACK',
    name: 'OpenStack',
    ports: true,
    rulesListVms: false,
    needsFlavor: true,
    choosesHost: true,
    datastores: false,
    serial: false,
  },
  VMWARE_VSPHERE: {
    ...VMWARE,
    type: 'VMWARE_VSPHERE',
    name: 'VMware vCenter',
    choosesHost: true,
    serial: false,
  },
  VMWARE_VCD: {
    ...VMWARE,
    type: 'VMWARE_VCD',
    name: 'vCloud Director',
    choosesHost: false,
    serial: true,
  },
};
