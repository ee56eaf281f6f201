import type { Job } from '@refit/executor';
import type { Handle, VolumeSpec } from '@refit/messages';
import { z } from 'zod';
import { type Api, unlessMissing } from '../api/api.ts';
import type { Volumes } from '../cinder/volumes.ts';
import { changeDevice } from './device-changes.ts';

/** Attaches volumes to servers, and detaches them. */
export class Disks {
  readonly #nova: Api;
  readonly #volumes: Volumes;

  constructor(nova: Api, volumes: Volumes) {
    this.#nova = nova;
    this.#volumes = volumes;
  }

  async attach(job: Job, server: Required<Handle>, volume: VolumeSpec & { id: string }): Promise<void> {
    const subject = `${volume.name} to server ${server.name}`;
    const isDone = async (): Promise<boolean> =>
      (await this.#volumes.read(volume.id))?.serverIds.includes(server.id) === true;
    if (await isDone()) return;
    await changeDevice(this.#nova, job, {
      serverId: server.id,
      action: 'attach_volume',
      description: `attach volume ${subject}`,
      isDone,
      send: async () => {
        await this.#volumes.untilFree(job, volume, server);
        const path = ['servers', server.id, 'os-volume_attachments'];
        const body = { volumeAttachment: { volumeId: volume.id } };
        await this.#nova.post(job, { name: 'attach volume', subject, path, body });
        return true;
      },
    });
  }

  /** Nova's own record of an attachment is the last to go, and it refuses to attach the volume again until then. */
  async detach(job: Job, server: Required<Handle>, volume: { id: string; name: string }): Promise<void> {
    const subject = `${volume.name} from server ${server.name}`;
    const path = ['servers', server.id, 'os-volume_attachments', volume.id];
    const call = { name: 'read the attachment of volume', subject: volume.name, path };
    const isDone = async (): Promise<boolean> => !(await unlessMissing(this.#nova.get(call, z.object({}))));
    if (await isDone()) return;
    await changeDevice(this.#nova, job, {
      serverId: server.id,
      action: 'detach_volume',
      description: `detach volume ${subject}`,
      advice: 'A guest has to release its disk, so if it hangs, recover the VM and try again.',
      isDone,
      send: () => this.#nova.delete(job, { name: 'detach volume', subject, path }),
    });
  }
}
