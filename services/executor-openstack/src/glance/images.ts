import { z } from 'zod';
import { type Api, looksLikeId, unlessMissing } from '../api/api.ts';

const imageSchema = z.object({ id: z.string(), name: z.string().nullable(), status: z.string() });

/** Only an active image can boot, so the others do not count. */
export async function findImages(glance: Api, nameOrId: string): Promise<string[]> {
  const call = { name: 'find image', subject: nameOrId };
  const byId = looksLikeId(nameOrId)
    ? await unlessMissing(glance.get({ ...call, path: ['images', nameOrId] }, imageSchema))
    : undefined;
  // Without `eq:`, Glance takes what comes before a colon in the name for an operator.
  const listing = { ...call, path: ['images'], query: { name: `eq:${nameOrId}` } };
  const images = byId
    ? [byId]
    : (await glance.list(listing, 'images', imageSchema)).filter(({ name }) => name === nameOrId);
  return images.filter(({ status }) => status === 'active').map(({ id }) => id);
}
