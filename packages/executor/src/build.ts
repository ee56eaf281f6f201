import type { Nic, NicSpec, OperationResult, Preflight, VmSpec, VolumeSpec } from '@refit/messages';
import type { Connector, Host } from '@refit/runtime';
import { renderDay0 } from './day0/index.ts';
import type { PlanBuild, VmBuild } from './driver.ts';

/** How an interface will stand, as far as that is known without making its port. */
function expectedPort({ previous, nicid, networkId, ip_address, mac_address }: NicSpec): Nic {
  return previous ?? { nicid, port_id: '', network: networkId, subnet: '', ip_address, mac_address };
}

/** Fills in a VM's day-0 text. `ports` are in the order of its interfaces, and absent if they have not been made. */
export async function buildOf(
  host: Host,
  connector: Connector,
  vm: VmSpec,
  ports: readonly Nic[] = [],
): Promise<VmBuild> {
  const nics = vm.nics.map((spec, at) => ({ spec, port: ports[at] ?? expectedPort(spec) }));
  const day0With: VmBuild['day0With'] = (actual) => renderDay0(host, vm, actual, connector);
  return { ...vm, nics, day0With, day0: await day0With(nics.map(({ port }) => port)) };
}

/** Puts the ids that `matches` found in place of a preflight's names. */
export async function planBuildOf(
  host: Host,
  connector: Connector,
  preflight: Preflight,
  matches: NonNullable<OperationResult['matches']>,
): Promise<PlanBuild> {
  const idOf = (kind: string, name: string): string => {
    const ids = matches.find((match) => match.kind === kind && match.name === name)?.ids ?? [];
    return ids.includes(name) ? name : (ids[0] ?? name);
  };
  const resolved = (nic: NicSpec): NicSpec => ({
    ...nic,
    networkId: idOf('network', nic.networkId),
    pairedNetworkIds: nic.pairedNetworkIds?.map((name) => idOf('network', name)),
  });
  const resolvedVolume = (volume: VolumeSpec): VolumeSpec => ({
    ...volume,
    id: volume.id && idOf('volume', volume.id),
    imageId: volume.imageId && idOf('image', volume.imageId),
  });
  const vms = preflight.vms.map(async ({ vm, ...counts }) => ({
    ...counts,
    vm: await buildOf(host, connector, {
      ...vm,
      imageId: idOf('image', vm.imageId),
      flavorId: vm.flavorId && idOf('flavor', vm.flavorId),
      nics: vm.nics.map(resolved),
      volumes: vm.volumes?.map(resolvedVolume),
    }),
  }));
  const ports = preflight.ports.map((port) => ({ ...port, nic: resolved(port.nic) }));
  const volumes = preflight.volumes?.map((each) => ({ ...each, volume: resolvedVolume(each.volume) }));
  return { ...preflight, vms: await Promise.all(vms), ports, volumes };
}
