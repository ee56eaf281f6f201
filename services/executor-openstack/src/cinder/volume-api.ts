import { VimError } from '@refit/executor';
import type { Handle } from '@refit/messages';
import { z } from 'zod';
import { type Api, type Query, unlessHidden, unlessMissing } from '../api/api.ts';

const volumeSchema = z
  .object({
    id: z.string(),
    name: z.string().nullable(),
    status: z.string(),
    size: z.number(),
    volume_type: z.string().nullish(),
    bootable: z.string().optional(),
    multiattach: z.boolean().default(false),
    metadata: z.object({
      refit_owner: z.string().optional(),
      refit_mark: z.string().optional(),
      refit_id: z.string().optional(),
    }),
    volume_image_metadata: z.object({ min_ram: z.coerce.number().catch(0) }).optional(),
    attachments: z.array(z.object({ server_id: z.string().nullish() })),
  })
  .transform((volume) => ({
    id: volume.id,
    name: volume.name ?? volume.id,
    status: volume.status,
    sizeGib: volume.size,
    /** The type's name. */
    type: volume.volume_type ?? undefined,
    bootable: volume.bootable === 'true',
    multiattach: volume.multiattach,
    owner: volume.metadata.refit_owner,
    mark: volume.metadata.refit_mark,
    /** The id that Refit wrote on it once it was ready. A volume restored from its backup has the same. */
    originalId: volume.metadata.refit_id,
    /** What the image that it was filled from needs, in MiB. */
    minRam: volume.volume_image_metadata?.min_ram ?? 0,
    /** The servers to which it is attached. One that has only reserved it is not among them. */
    serverIds: volume.attachments.flatMap(({ server_id }) => server_id ?? []),
  }));
export type Volume = z.infer<typeof volumeSchema>;

export async function readVolume(cinder: Api, id: string): Promise<Volume | undefined> {
  const call = { name: 'read volume', subject: id, path: ['volumes', id] };
  return (await unlessMissing(cinder.get(call, z.object({ volume: volumeSchema }))))?.volume;
}

/** Cinder silently drops a filter that its operator has not allowed, so callers check what comes back. */
export function listVolumes(cinder: Api, query: Query): Promise<Volume[]> {
  return cinder.list({ name: 'list volumes', path: ['volumes', 'detail'], query }, 'volumes', volumeSchema);
}

/** Whether it is free, or only in some stage of being used by a server. */
export function isReady({ status }: Volume): boolean {
  return ['available', 'reserved', 'attaching', 'in-use', 'detaching'].includes(status);
}

export function hasFailed({ status }: Volume): boolean {
  return status.startsWith('error');
}

/** A volume shows only that it failed. The reason is among the project's messages, if Cinder has given one. */
export async function whyFailed(cinder: Api, { id }: Volume): Promise<string> {
  const messageSchema = z.object({ resource_uuid: z.string().nullish(), user_message: z.string() });
  const query = { resource_uuid: id, sort: 'created_at:desc' };
  const call = { name: 'read the messages of volume', subject: id, path: ['messages'], query };
  const reply = await unlessHidden(cinder.get(call, z.object({ messages: z.array(messageSchema) })));
  const message = reply?.messages.find(({ resource_uuid }) => resource_uuid === id)?.user_message;
  return message ?? 'Cinder gives no reason.';
}

/** `sizeGib` tells Refit's own volumes from other people's. */
export function goneError({ name, id, sizeGib }: Handle & { sizeGib?: number }): VimError {
  const cure =
    sizeGib === undefined
      ? 'Take it out of the vm_group, or name another.'
      : 'Run "refit drift --repair" to make an empty one.';
  return new VimError(`The volume ${name} (${id}) no longer exists. ${cure}`);
}
