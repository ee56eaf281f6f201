import { type Job, type PlanBuild, VimError, type VmBuild } from '@refit/executor';
import type { VolumeSpec } from '@refit/messages';
import { inUseError, isStale } from '../cinder/attachments.ts';
import { type VolumeSize, volumeShortfalls } from '../cinder/quota.ts';
import { goneError, isReady } from '../cinder/volume-api.ts';
import { diskNeededBy } from '../glance/images.ts';
import type { Server } from '../nova/server-api.ts';
import type { Project } from '../project.ts';
import type { BuildChecks } from './build.ts';

/** Throws unless a server could be given the volume. `mayHold` says which servers may have it until then. */
export async function checkVolume(
  { attachments }: Project,
  checks: BuildChecks,
  job: Job,
  spec: VolumeSpec,
  mayHold: (server: Server) => boolean,
): Promise<void> {
  if (spec.id === undefined) return checkNewVolume(checks, spec);
  const volume = await checks.volume(spec.id);
  if (!volume) throw goneError(spec);
  const refusal = (flaw: string): VimError => new VimError(`The volume ${spec.name} (${spec.id}) ${flaw}`);
  if (!isReady(volume))
    throw refusal(
      `has the status ${volume.status}, so it cannot be attached. Wait for that to end, or have it repaired.`,
    );
  if (volume.multiattach)
    throw refusal('is a multi-attach volume, which Refit does not support. Use one of another type.');
  if (spec.boots && !volume.bootable)
    throw refusal('is not bootable. Mark it so in Cinder, or name another.');
  if (spec.sizeGib === undefined && spec.type !== undefined) {
    const wanted = await checks.volumeType(spec);
    if (wanted !== volume.type)
      throw refusal(`is not of the type ${wanted}. Remove the type, or name another.`);
  }
  for (const claim of await attachments.claimsOn(volume))
    if (claim.server ? !mayHold(claim.server) : !isStale(job, volume, claim)) throw inUseError(volume, claim);
}

async function checkNewVolume(checks: BuildChecks, spec: VolumeSpec): Promise<void> {
  const { name, sizeGib = 0, imageId } = spec;
  await checks.volumeType(spec);
  const image = imageId === undefined ? undefined : await checks.imageWithId(imageId, `volume ${name}`);
  if (image && sizeGib < diskNeededBy(image))
    throw new VimError(
      `The volume ${name} has ${sizeGib} GiB, and the image ${image.name ?? image.id} needs ${diskNeededBy(image)}. Choose a larger size.`,
    );
}

/** Throws unless the VM could have its volumes once `old` is deleted. */
export async function checkVolumesOf(
  project: Project,
  checks: BuildChecks,
  job: Job,
  { name, mark, volumes = [] }: VmBuild,
  old: Server | undefined,
): Promise<void> {
  const mayHold = (server: Server): boolean => server.id === old?.id || server.mark === mark;
  const toMake = await Promise.all(
    volumes.map(async (spec): Promise<VolumeSize[]> => {
      const id = spec.id ?? (await project.resources.volume.ownedBy(job, spec.mark))[0]?.id;
      await checkVolume(project, checks, job, { ...spec, id }, mayHold);
      return id === undefined ? [await sizeOf(checks, spec)] : [];
    }),
  );
  const [noRoom] = await volumeShortfalls(project.cinder, `the VM ${name}`, toMake.flat());
  if (noRoom) throw new VimError(noRoom);
}

/** Throws if a plan's new volumes would exceed a quota. */
export async function checkVolumeQuotas(
  { cinder, resources }: Project,
  checks: BuildChecks,
  job: Job,
  { volumes = [], deletesFirst = [] }: PlanBuild,
): Promise<void> {
  const wanted = await Promise.all(
    volumes
      .filter(({ adds }) => adds > 0)
      .map(async ({ volume, adds }) => Array<VolumeSize>(adds).fill(await sizeOf(checks, volume))),
  );
  if (wanted.length === 0) return;
  const owned = deletesFirst.length > 0 ? await resources.volume.ownedBy(job) : [];
  const freed = owned.filter(({ serverIds }) => deletesFirst.some(({ id = '' }) => serverIds.includes(id)));
  const reasons = await volumeShortfalls(cinder, 'this request', wanted.flat(), freed);
  if (reasons.length > 0) throw new VimError(reasons.join(' '));
}

async function sizeOf(checks: BuildChecks, spec: VolumeSpec): Promise<VolumeSize> {
  return { sizeGib: spec.sizeGib ?? 0, type: await checks.volumeType(spec) };
}
