import { z } from 'zod';
import type { Api } from '../api/api.ts';

const flavorSchema = z.object({ id: z.string(), name: z.string() });

/** A flavor's id is free text, so either could be meant. */
export async function findFlavors(nova: Api, nameOrId: string): Promise<string[]> {
  const flavors = await nova.list({ name: 'list flavors', path: ['flavors'] }, 'flavors', flavorSchema);
  if (flavors.some(({ id }) => id === nameOrId)) return [nameOrId];
  return flavors.filter(({ name }) => name === nameOrId).map(({ id }) => id);
}
