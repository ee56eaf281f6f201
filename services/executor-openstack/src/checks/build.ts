import { type Job, VimError, type VmBuild } from '@refit/executor';
import { type Image, readImage, usableImage } from '../glance/images.ts';
import { bootRequest, flavorIdOf } from '../nova/boot.ts';
import { checkDay0Files, checkRequestSize } from '../nova/day0-limits.ts';
import { type Flavor, readFlavor, usableFlavor } from '../nova/flavors.ts';
import { type Limits, readLimits, readPathLimit } from '../nova/limits.ts';
import { availableZones } from '../nova/zones.ts';
import type { Project } from '../project.ts';

const GIB = 2 ** 30;

/**
 * The checks that Nova makes of a boot, each of which throws what Nova would hold against the VM. One of these serves
 * one question, and reads each thing once however many VMs it is asked about.
 */
export class BuildChecks {
  readonly #project: Project;
  readonly #reads = new Map<string, Promise<unknown>>();

  constructor(project: Project) {
    this.#project = project;
  }

  limits(): Promise<Limits> {
    return this.#once('limits', () => readLimits(this.#project.nova));
  }

  pathLimit(): Promise<number> {
    return this.#once('path limit', () => readPathLimit(this.#project.nova));
  }

  async image({ imageId: id, name }: VmBuild): Promise<Image> {
    return usableImage(await this.#once(`image ${id}`, () => readImage(this.#project.glance, id)), id, name);
  }

  async flavor(vm: VmBuild): Promise<Flavor> {
    const id = flavorIdOf(vm);
    return usableFlavor(
      await this.#once(`flavor ${id}`, () => readFlavor(this.#project.nova, id)),
      id,
      vm.name,
    );
  }

  async day0(job: Job, vm: VmBuild): Promise<void> {
    await Promise.all([
      checkRequestSize(this.#project.nova, vm, bootRequest(job, vm)),
      checkDay0Files(this, vm),
    ]);
  }

  async zone({ name, zone, host }: VmBuild): Promise<void> {
    // Nova does not look at the zone when a host is named.
    if (zone === undefined || host !== undefined) return;
    const zones = await this.#once('zones', () => availableZones(this.#project.nova));
    if (zones && !zones.includes(zone))
      throw new VimError(
        `The availability zone ${zone} of the VM ${name} is not available. Choose one of: ${zones.join(', ') || 'none'}.`,
      );
  }

  /** A cloud's policy cannot be read, so this assumes the default one. */
  async rootDisk(vm: VmBuild, flavor: Flavor): Promise<void> {
    if (flavor.disk > 0 || (await this.#project.nova.isAdmin())) return;
    throw new VimError(
      `The flavor ${flavor.name} has no root disk, and by default only an administrator may boot an image with such a flavor. Choose one with a disk for the VM ${vm.name}.`,
    );
  }

  #once<T>(key: string, read: () => Promise<T>): Promise<T> {
    if (!this.#reads.has(key)) this.#reads.set(key, read());
    return this.#reads.get(key) as Promise<T>;
  }
}

export function checkFit(vm: VmBuild, image: Image, flavor: Flavor): void {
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
