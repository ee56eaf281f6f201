import { type Job, VimError } from '@refit/executor';
import type { Handle, Owned, VolumeSpec } from '@refit/messages';
import { z } from 'zod';
import { type Api, looksLikeId, unlessHidden } from '../api/api.ts';
import { Creations } from '../api/creations.ts';
import { ApiError } from '../api/errors.ts';
import { keepOneDeleteRest, type OwnedResources, unmarkedError } from '../ownership.ts';
import { type Attachments, inUseError } from './attachments.ts';
import {
  goneError,
  hasFailed,
  isReady,
  listVolumes,
  readVolume,
  type Volume,
  whyFailed,
} from './volume-api.ts';

const POLL_MS = 500;

/** Makes, finds and deletes volumes. */
export class Volumes implements OwnedResources {
  readonly #cinder: Api;
  readonly #attachments: Attachments;
  readonly #creations = new Creations();

  constructor(cinder: Api, attachments: Attachments) {
    this.#cinder = cinder;
    this.#attachments = attachments;
  }

  /** A volume counts whatever its state, so that one in trouble is not taken for lost. */
  async find(nameOrId: string): Promise<string[]> {
    if (looksLikeId(nameOrId) && (await this.read(nameOrId))) return [nameOrId];
    const listed = await listVolumes(this.#cinder, { name: nameOrId });
    return listed.filter(({ name }) => name === nameOrId).map(({ id }) => id);
  }

  read(id: string): Promise<Volume | undefined> {
    return readVolume(this.#cinder, id);
  }

  async ensure(job: Job, spec: VolumeSpec): Promise<string> {
    const id = spec.id ?? (await this.#findOrCreate(job, spec));
    const volume = await this.#until(job, { ...spec, id }, 'ready', isReady);
    // Until it has its own id on it, it has never been handed to a server, and so holds no data.
    const isNew = spec.id === undefined && volume.originalId === undefined;
    if (hasFailed(volume)) {
      const reason = await whyFailed(this.#cinder, volume);
      if (!isNew) throw failedError(volume, reason);
      await this.#delete(job, volume);
      throw new VimError(`Cinder could not make the volume ${spec.name}: ${reason}`);
    }
    if (isNew) {
      const [path, body] = [['volumes', id, 'metadata'], { metadata: { refit_id: id } }];
      await this.#cinder.post(job, { name: 'mark volume', subject: spec.name, path, body });
    }
    return id;
  }

  /** Resolves once no server has the volume. `vm` is the one that wants it. */
  async untilFree(job: Job, spec: VolumeSpec & { id: string }, vm: Handle): Promise<void> {
    const volume = await this.#until(job, spec, 'free', async (now) => {
      const [claim] = await this.#attachments.releaseStale(job, now);
      if (!claim || now.status === 'detaching') return now.status === 'available';
      // An earlier attempt has got this far after all. The next will find its work.
      const transient = claim.server?.mark === vm.mark;
      throw new VimError(inUseError(now, claim).message, { transient });
    });
    if (hasFailed(volume)) throw failedError(volume, await whyFailed(this.#cinder, volume));
  }

  /** The job's volumes, or only those with this mark. Copies of them are left out. */
  async ownedBy(job: Job, mark?: string): Promise<(Volume & { mark: string })[]> {
    const metadata = JSON.stringify({ refit_owner: job.owner, refit_mark: mark });
    return (await listVolumes(this.#cinder, { metadata })).filter(
      (volume): volume is Volume & { mark: string } =>
        volume.owner === job.owner &&
        volume.mark !== undefined &&
        volume.mark === (mark ?? volume.mark) &&
        volume.id === (volume.originalId ?? volume.id),
    );
  }

  /** A cloud need not have Cinder, or let this account use it. */
  async listOwned(job: Job): Promise<Owned[]> {
    const volumes = (await this.#cinder.isOffered()) ? await unlessHidden(this.ownedBy(job)) : [];
    return (volumes ?? []).map(({ id, mark, name }) => ({ kind: 'volume', id, mark, name }));
  }

  async remove(job: Job, handle: Handle, onlyId?: string): Promise<void> {
    const id = onlyId ?? handle.id;
    const found =
      id === undefined ? await this.ownedBy(job, handle.mark) : [(await this.read(id)) ?? []].flat();
    for (const volume of found) {
      if (volume.owner === undefined) throw unmarkedError(job, 'volume', handle, 'metadata');
      if (volume.owner === job.owner) await this.#delete(job, volume);
    }
  }

  async #findOrCreate(job: Job, spec: VolumeSpec): Promise<string> {
    const { mark, name, sizeGib: size, type: volume_type, imageId: imageRef } = spec;
    const find = async (): Promise<{ id: string } | undefined> =>
      keepOneDeleteRest(
        (await this.ownedBy(job, mark)).filter(({ status }) => status !== 'deleting'),
        (volume) =>
          hasFailed(volume) && !volume.originalId ? 0 : volume.serverIds.length + (volume.originalId ? 2 : 1),
        (extra) => this.#delete(job, extra),
      );
    const metadata = { refit_owner: job.owner, refit_mark: mark };
    const body = { volume: { name, size, volume_type, imageRef, metadata } };
    const call = { name: 'create volume', subject: name, path: ['volumes'], body };
    const create = (): Promise<{ id: string }> =>
      this.#cinder.create(job, call, 'volume', z.object({ id: z.string() }));
    return (await this.#creations.findOrCreate(job, spec, find, create)).id;
  }

  /** Gives the volume once it passes the test, or has failed. */
  #until(
    job: Job,
    spec: VolumeSpec & { id: string },
    state: string,
    test: (volume: Volume) => boolean | Promise<boolean>,
  ): Promise<Volume> {
    const look = async (): Promise<Volume | undefined> => {
      const volume = await this.read(spec.id);
      if (!volume) throw goneError(spec);
      return hasFailed(volume) || (await test(volume)) ? volume : undefined;
    };
    return job.until(`volume ${spec.name} to be ${state}`, look, POLL_MS);
  }

  /** It never forces the deletion, nor takes the volume's snapshots with it. */
  async #delete(job: Job, { id, name }: Volume): Promise<void> {
    const look = async (): Promise<true | undefined> => {
      const volume = await this.read(id);
      if (!volume) return true;
      if (volume.status === 'error_deleting')
        throw failedError(volume, await whyFailed(this.#cinder, volume));
      if (['deleting', 'detaching'].includes(volume.status)) return undefined;
      const [claim] = await this.#attachments.releaseStale(job, volume);
      if (claim) throw inUseError(volume, claim);
      if (volume.status === 'available' || hasFailed(volume)) await this.#sendDeletion(job, volume);
      return undefined;
    };
    await job.until(`volume ${name} to be deleted`, look, POLL_MS);
  }

  async #sendDeletion(job: Job, { id, name }: Volume): Promise<void> {
    try {
      await this.#cinder.delete(job, { name: 'delete volume', subject: name, path: ['volumes', id] });
    } catch (thrown) {
      if (!(thrown instanceof ApiError && thrown.status === 400)) throw thrown;
      // Cinder's refusal lists all that may be in the way, and not what is.
      const call = { name: 'list snapshots', path: ['snapshots'], query: { volume_id: id } };
      const schema = z.object({ id: z.string(), volume_id: z.string() });
      const snapshots = (await unlessHidden(this.#cinder.list(call, 'snapshots', schema))) ?? [];
      const ids = snapshots.filter(({ volume_id }) => volume_id === id).map((snapshot) => snapshot.id);
      if (ids.length === 0) throw thrown;
      throw new VimError(
        `The volume ${name} (${id}) cannot be deleted, because it has snapshots: ${ids.join(', ')}. Delete them, and try again.`,
      );
    }
  }
}

function failedError({ id, name, status }: Volume, reason: string): VimError {
  return new VimError(
    `The volume ${name} (${id}) has the status ${status}: ${reason} Have an administrator repair it and reset its state.`,
  );
}
