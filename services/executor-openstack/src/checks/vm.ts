import { type Job, VimError, type VmBuild } from '@refit/executor';
import type { Handle } from '@refit/messages';
import { z } from 'zod';
import { type Api, unlessHidden } from './api/api.ts';
import { type Image, usableImage } from './glance/images.ts';
import { checkPortQuota } from './neutron/quota.ts';
import { bootRequest, flavorIdOf } from './nova/boot.ts';
import { checkNotBusy } from './nova/busy.ts';
import { checkDay0Files, checkRequestSize } from './nova/day0-limits.ts';
import { type Flavor, usableFlavor } from './nova/flavors.ts';
import { checkRoom, readLimits } from './nova/limits.ts';
import { readServer, type Server } from './nova/server-api.ts';
import type { Project } from './project.ts';

const GIB = 2 ** 30;

const zonesSchema = z.object({
  availabilityZoneInfo: z.array(
    z.object({ zoneName: z.string(), zoneState: z.object({ available: z.boolean() }) }),
  ),
});

/** Repeats the checks that Nova and Neutron would make of the VM. Only a boot can tell whether a host has room. */
export async function checkVm(
  project: Project,
  job: Job,
  vm: VmBuild,
  replaces: Handle | undefined,
): Promise<void> {
  const { nova, glance, resources } = project;
  const old = replaces && (await resources.vm.read(job, replaces));
  if (old) checkNotBusy(old, 'replace');
  const request = bootRequest(job, vm);
  const [image, flavor, limits] = await Promise.all([
    usableImage(glance, vm.imageId, vm.name),
    usableFlavor(nova, flavorIdOf(vm), vm.name),
    readLimits(nova),
  ]);
  checkFit(vm, image, flavor);
  if (old) await checkRootDisk(nova, old, flavor);
  checkRoom(limits, vm.name, flavor, old?.flavor);
  await Promise.all([
    checkDay0Files(nova, limits, vm),
    checkRequestSize(nova, vm, request),
    checkZone(nova, vm),
    checkServerGroup(project, vm, old, limits.maxServerGroupMembers),
    checkPorts(project, job, vm, old),
  ]);
}

function checkFit(vm: VmBuild, image: Image, flavor: Flavor): void {
  const tooSmall = (has: string, needs: number): VimError =>
    new VimError(
      `The flavor ${flavor.name} of the VM ${vm.name} has ${has}, and the image ${image.name ?? image.id} needs ${needs}. Choose a larger flavor.`,
    );
  if (flavor.ram < image.min_ram) throw tooSmall(`${flavor.ram} MiB of memory`, image.min_ram);
  const diskGib = Math.max(
    image.min_disk,
    Math.ceil((image.size ?? 0) / GIB),
    Math.ceil((image.virtual_size ?? 0) / GIB),
  );
  // With a disk of 0, Nova makes the disk as large as the image.
  if (flavor.disk > 0 && flavor.disk < diskGib) throw tooSmall(`${flavor.disk} GiB of disk`, diskGib);
}

/** A cloud's policy cannot be read, so this assumes the default one, unless the old server shows that it is wider. */
async function checkRootDisk(nova: Api, old: Server, flavor: Flavor): Promise<void> {
  if (flavor.disk > 0 || old.flavor?.disk === 0 || (await nova.isAdmin())) return;
  throw new VimError(
    `The flavor ${flavor.name} has no root disk, and by default only an administrator may boot an image with such a flavor. Choose one with a disk for the VM ${old.name}.`,
  );
}

async function checkZone(nova: Api, { name, zone, host }: VmBuild): Promise<void> {
  // Nova does not look at the zone when a host is named.
  if (zone === undefined || host !== undefined) return;
  const reply = await unlessHidden(
    nova.get({ name: 'list availability zones', path: ['os-availability-zone'] }, zonesSchema),
  );
  const zones = reply?.availabilityZoneInfo
    .filter(({ zoneState }) => zoneState.available)
    .map(({ zoneName }) => zoneName);
  if (zones && !zones.includes(zone))
    throw new VimError(
      `The availability zone ${zone} of the VM ${name} is not available. Choose one of: ${zones.join(', ') || 'none'}.`,
    );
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
      const ports = await resources.port.findByMark(job, spec.mark);
      if (ports.length === 0) {
        if (!(await resources.network.exists(spec.networkId)))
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
  await checkPortQuota(neutron, vm.name, toMake.filter(Boolean).length);
}
