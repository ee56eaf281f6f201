import { VimError } from '@refit/executor';
import { z } from 'zod';
import { type Api, looksLikeId, unlessMissing } from '../api/api.ts';

const imageSchema = z.object({
  id: z.string(),
  name: z.string().nullable(),
  status: z.string(),
  /** In MiB. */
  min_ram: z.number().default(0),
  /** In GiB. */
  min_disk: z.number().default(0),
  size: z.number().nullish(),
  virtual_size: z.number().nullish(),
});
export type Image = z.infer<typeof imageSchema>;

/** Only an active image can boot, so the others do not count. */
export async function findImages(glance: Api, nameOrId: string): Promise<string[]> {
  const call = { name: 'find image', subject: nameOrId };
  const byId = looksLikeId(nameOrId) ? await readImage(glance, nameOrId) : undefined;
  // Without `eq:`, Glance takes what comes before a colon in the name for an operator.
  const listing = { ...call, path: ['images'], query: { name: `eq:${nameOrId}` } };
  const images = byId
    ? [byId]
    : (await glance.list(listing, 'images', imageSchema)).filter(({ name }) => name === nameOrId);
  return images.filter(({ status }) => status === 'active').map(({ id }) => id);
}

/** Throws unless a server can boot from the image. */
export async function usableImage(glance: Api, id: string, vmName: string): Promise<Image> {
  const image = await readImage(glance, id);
  if (image?.status === 'active') return image;
  const state = image ? `is ${image.status}, not active` : 'no longer exists';
  throw new VimError(
    `The image ${id} of the VM ${vmName} ${state}. Restore it, or give the vm_group another image.`,
  );
}

function readImage(glance: Api, id: string): Promise<Image | undefined> {
  return unlessMissing(glance.get({ name: 'find image', subject: id, path: ['images', id] }, imageSchema));
}
