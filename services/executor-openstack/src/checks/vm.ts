import { type Job, VimError, type VmBuild } from '@refit/executor';
import type { Handle } from '@refit/messages';
import { whyUnusable } from '../neutron/networks.ts';
import { readQuotas } from '../neutron/quota.ts';
import { checkBuiltIns } from '../nova/built-ins.ts';
import { checkNotBusy } from '../nova/busy.ts';
import { serverShortfalls } from '../nova/limits.ts';
import { readServer, type Server } from '../nova/server-api.ts';
import type { Project } from '../project.ts';
import { shortfall } from '../quota.ts';
import { BuildChecks } from './build.ts';
import { checkVolumesOf } from './volumes.ts';

/** Repeats the checks that Nova, Neutron and Cinder would make of the VM. Only a boot can tell whether a host has room. */
export async function checkVm(
  project: Project,
  job: Job,
  vm: VmBuild,
  replaces: Handle | undefined,
): Promise<void> {
  const old = replaces && (await project.resources.vm.read(job, replaces));
  if (old) checkNotBusy(old, 'replace');
  const checks = new BuildChecks(project);
  const [image, flavor, limits] = await Promise.all([checks.image(vm), checks.flavor(vm), checks.limits()]);
  await checks.fit(vm, image, flavor);
  // An old server without a root disk shows that the cloud's policy allows one.
  if (old && old.flavor?.disk !== 0) await checks.rootDisk(vm, flavor);
  const [noRoom] = serverShortfalls(limits, `the VM ${vm.name}`, [flavor], old?.flavor ? [old.flavor] : []);
  if (noRoom) throw new VimError(noRoom);
  await Promise.all([
    checks.day0(job, vm),
    checks.zone(vm),
    checkBuiltIns(vm),
    checkServerGroup(project, vm, old, limits.maxServerGroupMembers),
    checkPorts(project, job, vm, old),
    checkVolumesOf(project, checks, job, vm, old),
  ]);
}

async function checkServerGroup(
  { resources }: Project,
  { name, placementId }: VmBuild,
  old: Server | undefined,
  mostMembers: number,
): Promise<void> {
  if (placementId === undefined) return;
  const group = await resources.placement.read(placementId);
  if (!group)
    throw new VimError(
      `The server group ${placementId} of the VM ${name} no longer exists. Run "refit drift --repair" to make it again.`,
    );
  const others = group.members.filter((id) => id !== old?.id).length;
  if (others >= mostMembers)
    throw new VimError(
      `The server group of the VM ${name} has ${others} other members, and may have ${mostMembers} in all. Have the quota server_group_members raised.`,
    );
}

async function checkPorts(project: Project, job: Job, vm: VmBuild, old: Server | undefined): Promise<void> {
  const { nova, neutron, resources } = project;
  const toMake = await Promise.all(
    vm.nics.map(async ({ spec }): Promise<boolean> => {
      const [ports, network] = await Promise.all([
        resources.port.findByMark(job, spec.mark),
        resources.network.read(spec.networkId),
      ]);
      const problem = network && whyUnusable(job, network);
      if (problem) throw new VimError(problem);
      if (ports.length === 0) {
        if (!network)
          throw new VimError(
            `The network ${spec.network} (${spec.networkId}) of the VM ${vm.name} no longer exists. Give interface ${spec.nicid} another network.`,
          );
        await resources.port.checkSpec(spec);
      }
      for (const { id, device_id } of ports) {
        if (device_id === '' || device_id === old?.id) continue;
        const holder = await readServer(nova, device_id);
        if (holder && holder.mark !== vm.mark)
          throw new VimError(
            `The port ${spec.name} (${id}) of the VM ${vm.name} is attached to the server ${holder.name} (${holder.id}). Detach it from there.`,
          );
      }
      return ports.length === 0;
    }),
  );
  const count = toMake.filter(Boolean).length;
  const noRoom = count > 0 && shortfall((await readQuotas(neutron)).ports, `the VM ${vm.name}`, count);
  if (noRoom) throw new VimError(noRoom);
}
