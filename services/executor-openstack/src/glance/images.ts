import { VimError } from '@refit/executor';
import { z } from 'zod';
import { type Api, looksLikeId, unlessHidden, unlessMissing } from '../api/api.ts';
import { belongsToAnother, type Matches, matchesAmong } from '../lookups.ts';

const GIB = 2 ** 30;

const imageSchema = z.object({
  id: z.string(),
  name: z.string().nullable(),
  status: z.string(),
  owner: z.string().nullish(),
  visibility: z.string().optional(),
  /** In MiB. */
  min_ram: z.number().default(0),
  /** In GiB. */
  min_disk: z.number().default(0),
  size: z.number().nullish(),
  virtual_size: z.number().nullish(),
});
export type Image = z.infer<typeof imageSchema>;

/** Only an active image can boot, so the others do not count. */
export async function findImages(glance: Api, nameOrId: string): Promise<Matches> {
  const byId = looksLikeId(nameOrId) ? await readImage(glance, nameOrId) : undefined;
  if (byId) return matchesAmong([byId], whyInactive);
  // Without `eq:`, Glance takes what comes before a colon in the name for an operator.
  const call = { name: 'find image', subject: nameOrId, path: ['images'], query: { name: `eq:${nameOrId}` } };
  const named = (await glance.list(call, 'images', imageSchema)).filter(({ name }) => name === nameOrId);
  return matchesAmong(named, async (image) =>
    (await isOffered(glance, image))
      ? whyInactive(image)
      : belongsToAnother('image', image.id, String(image.owner)),
  );
}

function whyInactive({ id, status }: Image): string | undefined {
  return status === 'active' ? undefined : `The image ${id} is ${status}, and only an active one can boot.`;
}

/** Whether a member of the project would be shown the image too. */
async function isOffered(glance: Api, { id, owner, visibility }: Image): Promise<boolean> {
  const project = await glance.projectId();
  if (!(await glance.isAdmin()) || !owner || owner === project || visibility === 'public') return true;
  if (visibility !== 'shared') return false;
  const call = { name: 'read the members of image', subject: id, path: ['images', id, 'members', project] };
  return (await unlessHidden(glance.get(call, z.object({ status: z.string() }))))?.status === 'accepted';
}

/** In GiB. */
export function diskNeededBy({ min_disk, size, virtual_size }: Image): number {
  return Math.max(min_disk, Math.ceil((size ?? 0) / GIB), Math.ceil((virtual_size ?? 0) / GIB));
}

/** Throws unless something can be made from the image. `user` is such as `VM edge_0`. */
export function usableImage(image: Image | undefined, id: string, user: string): Image {
  if (image?.status === 'active') return image;
  const state = image ? `is ${image.status}, not active` : 'no longer exists';
  throw new VimError(
    `The image ${id} of the ${user} ${state}. Restore it, or give the vm_group another image.`,
  );
}

export function readImage(glance: Api, id: string): Promise<Image | undefined> {
  return unlessMissing(glance.get({ name: 'find image', subject: id, path: ['images', id] }, imageSchema));
}
