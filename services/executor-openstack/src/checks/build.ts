import { type Job, VimError, type VmBuild } from '@refit/executor';
import type { VolumeSpec } from '@refit/messages';
import { defaultType, listTypes } from '../cinder/types.ts';
import type { Volume } from '../cinder/volume-api.ts';
import { diskNeededBy, type Image, readImage, usableImage } from '../glance/images.ts';
import { bootRequest, bootVolumeOf, flavorIdOf } from '../nova/boot.ts';
import { checkDay0Files, checkRequestSize } from '../nova/day0-limits.ts';
import { type Flavor, readFlavor, usableFlavor } from '../nova/flavors.ts';
import { type Limits, readLimits, readPathLimit } from '../nova/limits.ts';
import { availableZones } from '../nova/zones.ts';
import type { Project } from '../project.ts';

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

  /** Undefined if the VM boots from a volume that exists, and so needs no image. */
  async image(vm: VmBuild): Promise<Image | undefined> {
    const volume = bootVolumeOf(vm);
    if (volume?.id !== undefined) return undefined;
    return this.imageWithId(
      volume?.imageId ?? vm.imageId,
      volume ? `volume ${volume.name}` : `VM ${vm.name}`,
    );
  }

  async imageWithId(id: string, user: string): Promise<Image> {
    return usableImage(await this.#once(`image ${id}`, () => readImage(this.#project.glance, id)), id, user);
  }

  volume(id: string): Promise<Volume | undefined> {
    return this.#once(`volume ${id}`, () => this.#project.resources.volume.read(id));
  }

  /** The name of the type that the volume names, or would get. */
  async volumeType({ name, type }: VolumeSpec): Promise<string | undefined> {
    const { cinder } = this.#project;
    if (type === undefined) return (await this.#once('default type', () => defaultType(cinder)))?.name;
    const types = await this.#once('types', () => listTypes(cinder));
    const found = types.find((each) => each.id === type || each.name === type);
    if (found) return found.name;
    throw new VimError(
      `There is no volume type ${type} for the volume ${name}. Choose one of: ${types.map((each) => each.name).join(', ') || 'none'}.`,
    );
  }

  /** Whether the flavor has the memory and the disk that the VM's image needs. */
  async fit(vm: VmBuild, image: Image | undefined, flavor: Flavor): Promise<void> {
    const volume = bootVolumeOf(vm);
    const source = image ? `the image ${image.name ?? image.id}` : `the image on the volume ${volume?.name}`;
    const tooSmall = (has: string, needs: number): VimError =>
      new VimError(
        `The flavor ${flavor.name} of the VM ${vm.name} has ${has}, and ${source} needs ${needs}. Choose a larger flavor.`,
      );
    const ram = (volume?.id === undefined ? image?.min_ram : (await this.volume(volume.id))?.minRam) ?? 0;
    if (flavor.ram < ram) throw tooSmall(`${flavor.ram} MiB of memory`, ram);
    // With a disk of 0, Nova makes the disk as large as the image.
    if (image && !volume && flavor.disk > 0 && flavor.disk < diskNeededBy(image))
      throw tooSmall(`${flavor.disk} GiB of disk`, diskNeededBy(image));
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
    if (flavor.disk > 0 || bootVolumeOf(vm) || (await this.#project.nova.isAdmin())) return;
    throw new VimError(
      `The flavor ${flavor.name} has no root disk, and by default only an administrator may boot an image with such a flavor. Choose one with a disk for the VM ${vm.name}.`,
    );
  }

  #once<T>(key: string, read: () => Promise<T>): Promise<T> {
    if (!this.#reads.has(key)) this.#reads.set(key, read());
    return this.#reads.get(key) as Promise<T>;
  }
}
