import { type Job, VimError } from '@refit/executor';
import { z } from 'zod';
import type { Api } from '../api/api.ts';
import { readServer, type Server } from '../nova/server-api.ts';
import type { Volume } from './volume-api.ts';

const attachmentSchema = z.object({ id: z.string(), volume_id: z.string(), instance: z.string().nullish() });

/** A claim on a volume, which lasts from Nova's reserving it until it is detached. */
export interface Claim {
  readonly attachmentId: string;
  /** Absent if it is not Nova's. */
  readonly serverId?: string;
  /** Absent if Nova says that there is no such server. */
  readonly server?: Server;
}

/** Finds out who has a volume, and frees it from a server that is gone. */
export class Attachments {
  readonly #cinder: Api;
  readonly #nova: Api;

  constructor(cinder: Api, nova: Api) {
    this.#cinder = cinder;
    this.#nova = nova;
  }

  async claimsOn({ id, name, status }: Volume): Promise<Claim[]> {
    if (status === 'available') return [];
    const query = { volume_id: id };
    const call = { name: 'list the attachments of volume', subject: name, path: ['attachments'], query };
    const attachments = await this.#cinder.list(call, 'attachments', attachmentSchema);
    return Promise.all(
      attachments
        .filter(({ volume_id }) => volume_id === id)
        .map(async ({ id: attachmentId, instance }) => ({
          attachmentId,
          serverId: instance ?? undefined,
          server: instance ? await readServer(this.#nova, instance) : undefined,
        })),
    );
  }

  /**
   * If Nova cannot reach Cinder as it deletes a server, the volume stays in use for good. This removes such claims, and
   * gives the others.
   */
  async releaseStale(job: Job, volume: Volume): Promise<Claim[]> {
    const claims = await this.claimsOn(volume);
    const stale = claims.filter((claim) => isStale(job, volume, claim));
    for (const { attachmentId, serverId } of stale) {
      job.log.warn(
        { volume: volume.id, server: serverId },
        'a volume is still attached to a deleted server, so it is freed',
      );
      const path = ['attachments', attachmentId];
      await this.#cinder.delete(job, { name: 'free volume', subject: volume.name, path });
    }
    return claims.filter((claim) => !stale.includes(claim));
  }
}

/** Someone else's volume may be in use by a server that this account cannot see, so only Refit's own are freed. */
export function isStale(job: Job, { owner }: Volume, { serverId, server }: Claim): boolean {
  return owner === job.owner && serverId !== undefined && !server;
}

export function inUseError({ id, name }: Volume, { attachmentId, server }: Claim): VimError {
  const by = server
    ? `the server ${server.name} (${server.id}). Detach it from there.`
    : `something that this project cannot see. If that is gone, delete Cinder's attachment ${attachmentId}.`;
  return new VimError(`The volume ${name} (${id}) is in use by ${by}`);
}
