import { type Job, VimError } from '@refit/executor';
import type { PlacementSpec } from '@refit/messages';
import { CLUSTER, drsOf } from './clusters.ts';
import { readMembers } from './hosts.ts';
import { nameOf } from './names.ts';
import type { MoRef } from './soap/xml.ts';
import type { Vcenter } from './vcenter.ts';

const DRS_POLL_MS = 5000;

/** A host that has members of a policy. */
export interface MemberHost {
  readonly name: string;
  readonly cluster: MoRef;
  readonly guests: readonly MoRef[];
}

export async function hostsOfMembers(
  vcenter: Vcenter,
  job: Job,
  { members }: PlacementSpec,
): Promise<MemberHost[]> {
  const vms = await readMembers(vcenter, job, members);
  const refs = new Map(vms.map((vm) => [vm.get('runtime.host').text, vm.get('runtime.host').ref]));
  return (await vcenter.collector.read([...refs.values()], ['name', 'parent'])).map((host) => ({
    name: nameOf(host),
    cluster: host.get('parent').ref,
    guests: vms.filter((vm) => vm.get('runtime.host').text === host.ref.id).map(({ ref }) => ref),
  }));
}

/** Throws if no rule could make the policy hold, since a rule reaches no further than its cluster. */
export function requireClusters({ name, type }: PlacementSpec, hosts: readonly MemberHost[]): void {
  const refuse = (cause: string): never => {
    throw new VimError(
      `The placement "${name}" cannot hold: ${cause}. Give its groups one cluster as their zone.`,
    );
  };
  if (type === 'affinity' && new Set(hosts.map(({ cluster }) => cluster.id)).size > 1)
    refuse('its VMs are in different clusters');
  if (
    type === 'anti_affinity' &&
    hosts.some(({ cluster, guests }) => cluster.type !== CLUSTER && guests.length > 1)
  )
    refuse('its VMs share a host that is in no cluster');
}

/** vCenter takes a rule whether or not it holds. This resolves once it does, and throws if nothing will move the VMs. */
export async function awaitCompliance(vcenter: Vcenter, job: Job, placement: PlacementSpec): Promise<void> {
  const { name, type } = placement;
  const poll = async (): Promise<true | undefined> => {
    const hosts = await hostsOfMembers(vcenter, job, placement);
    const wrong = hosts.filter(({ guests }) => (type === 'affinity' ? hosts.length : guests.length) > 1);
    for (const { cluster } of wrong) {
      if ((await drsOf(vcenter, cluster)).migrates) continue;
      const names = wrong.map((host) => `"${host.name}"`).join(', ');
      throw new VimError(
        `The strict placement "${name}" does not hold: its VMs ${type === 'affinity' ? 'are spread over' : 'share'} ${names}, and DRS is not fully automated there. Migrate them in vCenter and retry, or let DRS do so.`,
      );
    }
    return wrong.length === 0 || undefined;
  };
  await job.until(`DRS to move the VMs of the strict placement "${name}"`, poll, DRS_POLL_MS);
}
