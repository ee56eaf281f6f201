import { type Job, VimError, type VmBuild } from '@refit/executor';
import { choose, type Datacenter, INTO_FOLDERS, resolvePath } from './inventory.ts';
import { nameOf } from './names.ts';
import { EXTENSION, settingsOf } from './settings.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import type { MoRef } from './soap/xml.ts';
import type { Vcenter } from './vcenter.ts';

/** Where a VM is to run. A host outside any cluster counts as a cluster of one. */
export interface Compute {
  readonly cluster: ManagedObject;
  readonly pool: MoRef;
  /** The host that the VM names, or else all of the cluster's. */
  readonly hosts: readonly ManagedObject[];
  readonly datastores: readonly MoRef[];
  /** `The cluster "name"` or `The host "name"`, for messages. */
  readonly label: string;
}

export async function folderOf(vcenter: Vcenter, job: Job, datacenter: Datacenter): Promise<MoRef> {
  const { folder = '' } = settingsOf(vcenter.connector, job);
  const found = await resolvePath(vcenter, datacenter.vmFolder, folder);
  if (found?.type === 'Folder') return found;
  throw new VimError(
    `The datacenter "${datacenter.name}" has no VM folder "${folder}" that the connector's user can see. Create it, or set the connector's folder, or FOLDER in ${EXTENSION}, to a path such as vnfs/edge.`,
  );
}

export async function computeOf(
  vcenter: Vcenter,
  job: Job,
  datacenter: Datacenter,
  vm: VmBuild,
): Promise<Compute> {
  const found = await vcenter.list(datacenter.hostFolder, [INTO_FOLDERS, ['ComputeResource', 'host']], {
    ComputeResource: ['name', 'resourcePool', 'datastore'],
    HostSystem: ['name', 'parent', 'datastore', 'runtime.connectionState', 'runtime.inMaintenanceMode'],
  });
  const hosts = found.filter(({ ref }) => ref.type === 'HostSystem');
  const clusters = found.filter(({ ref }) => ref.type !== 'HostSystem');
  const hostsOf = ({ ref }: ManagedObject): ManagedObject[] =>
    hosts.filter((host) => host.get('parent').text === ref.id);

  const inDatacenter = `The datacenter "${datacenter.name}"`;
  const chooseHost = (among: ManagedObject[], within: string): ManagedObject | undefined =>
    vm.host === undefined
      ? undefined
      : choose(among, vm.host, { what: 'host', within, setting: 'placement/host' });
  // A host that is named alone decides the cluster, whatever the connector's default is.
  const loneHost = vm.zone === undefined ? chooseHost(hosts, inDatacenter) : undefined;
  const cluster =
    clusters.find((each) => loneHost && hostsOf(each).includes(loneHost)) ??
    choose(clusters, vm.zone ?? vcenter.connector.cluster, {
      what: 'cluster',
      within: inDatacenter,
      setting: "placement/zone or the connector's cluster",
    });
  const inCluster = `The cluster "${nameOf(cluster)}"`;
  const host = chooseHost(hostsOf(cluster), inCluster);
  return {
    cluster,
    pool: await poolOf(vcenter, job, cluster, inCluster),
    hosts: host ? [host] : hostsOf(cluster),
    datastores: (host ?? cluster).get('datastore').refs,
    label: host ? `The host "${nameOf(host)}"` : inCluster,
  };
}

async function poolOf(vcenter: Vcenter, job: Job, cluster: ManagedObject, within: string): Promise<MoRef> {
  const { resource_pool: path = '' } = settingsOf(vcenter.connector, job);
  const found = await resolvePath(vcenter, cluster.get('resourcePool').ref, path);
  if (found?.type === 'ResourcePool') return found;
  throw new VimError(
    `${within} has no resource pool "${path}" that the connector's user can see. Create it, or set the connector's resource_pool, or RESOURCE_POOL in ${EXTENSION}, to a path below the cluster such as vnfs/edge.`,
  );
}
