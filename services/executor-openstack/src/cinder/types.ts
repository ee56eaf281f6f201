import { z } from 'zod';
import { type Api, unlessHidden } from '../api/api.ts';

const typeSchema = z.object({ id: z.string(), name: z.string() });
export type VolumeType = z.infer<typeof typeSchema>;

export function listTypes(cinder: Api): Promise<VolumeType[]> {
  return cinder.list({ name: 'list volume types', path: ['types'] }, 'volume_types', typeSchema);
}

/** What a volume gets if it names no type. Before Train a cloud need not have one. */
export async function defaultType(cinder: Api): Promise<VolumeType | undefined> {
  const call = { name: 'read the default volume type', path: ['types', 'default'] };
  return (await unlessHidden(cinder.get(call, z.object({ volume_type: typeSchema }))))?.volume_type;
}
