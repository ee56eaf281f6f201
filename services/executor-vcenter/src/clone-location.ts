import { VimError, type VmBuild } from '@refit/executor';
import { choose, type Datacenter, INTO_FOLDERS } from './inventory.ts';
import { nameOf } from './names.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import type { MoRef, SoapFields, SoapValue } from './soap/xml.ts';
import type { Vcenter } from './vcenter.ts';

const DRS = 'configuration.drsConfig.enabled';

/** Where a clone goes, as a `VirtualMachineRelocateSpec`. A host outside any cluster counts as a cluster of one. */
export async function cloneLocation(
  vcenter: Vcenter,
  datacenter: Datacenter,
  vm: VmBuild,
): Promise<SoapFields> {
  const { connector, collector } = vcenter;
  const found = await vcenter.list(datacenter.hostFolder, [INTO_FOLDERS, ['ComputeResource', 'host']], {
    ComputeResource: ['name', 'resourcePool', 'datastore'],
    ClusterComputeResource: [DRS],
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
    choose(clusters, vm.zone ?? connector.cluster, {
      what: 'cluster',
      within: inDatacenter,
      setting: "placement/zone or the connector's cluster",
    });
  const inCluster = `The cluster "${nameOf(cluster)}"`;
  const host = chooseHost(hostsOf(cluster), inCluster);

  const reachable = await collector.read(refsIn((host ?? cluster).get('datastore')), ['name']);
  const datastore = choose(reachable, vm.datastore ?? connector.datastore, {
    what: 'datastore',
    within: host ? `The host "${nameOf(host)}"` : inCluster,
    setting: "the name of the group's volume or the connector's datastore",
  });
  const placed =
    host ?? (cluster.get(DRS).flag ? undefined : anyHost(hostsOf(cluster), datastore, vm, inCluster));
  return { datastore: datastore.ref, pool: cluster.get('resourcePool').ref, host: placed?.ref };
}

/**
 * Without DRS, the caller must pick a host. Picking by the VM's mark, a UUID, spreads VMs that are cloned at the same
 * time.
 */
function anyHost(
  hosts: readonly ManagedObject[],
  datastore: ManagedObject,
  { mark }: VmBuild,
  within: string,
): ManagedObject {
  const usable = hosts.filter(
    (host) =>
      host.get('runtime.connectionState').text === 'connected' &&
      !host.get('runtime.inMaintenanceMode').flag &&
      refsIn(host.get('datastore')).some(({ id }) => id === datastore.ref.id),
  );
  const host = usable[Number.parseInt(mark.slice(-8), 16) % usable.length];
  if (host) return host;
  throw new VimError(
    `${within} has no host that is connected, out of maintenance and able to reach the datastore "${nameOf(datastore)}".`,
    { transient: true },
  );
}

function refsIn(array: SoapValue): MoRef[] {
  return array.items.map(({ ref }) => ref);
}
