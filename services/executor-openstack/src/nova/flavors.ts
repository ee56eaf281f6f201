import { VimError } from '@refit/executor';
import { z } from 'zod';
import { type Api, unlessMissing } from '../api/api.ts';

const flavorSchema = z.object({ id: z.string(), name: z.string() });

/** `ram` is in MiB, and `disk` in GiB. */
export const sizeSchema = z.object({ vcpus: z.number(), ram: z.number(), disk: z.number() });

const detailsSchema = flavorSchema.extend({
  ...sizeSchema.shape,
  'OS-FLV-DISABLED:disabled': z.boolean().optional(),
});
export type Flavor = z.infer<typeof detailsSchema>;

/** A flavor's id is free text, so either could be meant. */
export async function findFlavors(nova: Api, nameOrId: string): Promise<string[]> {
  const flavors = await nova.list({ name: 'list flavors', path: ['flavors'] }, 'flavors', flavorSchema);
  if (flavors.some(({ id }) => id === nameOrId)) return [nameOrId];
  return flavors.filter(({ name }) => name === nameOrId).map(({ id }) => id);
}

export async function readFlavor(nova: Api, id: string): Promise<Flavor | undefined> {
  const call = { name: 'read flavor', subject: id, path: ['flavors', id] };
  return (await unlessMissing(nova.get(call, z.object({ flavor: detailsSchema }))))?.flavor;
}

/** Throws unless a server can be made with the flavor. */
export function usableFlavor(flavor: Flavor | undefined, id: string, vmName: string): Flavor {
  if (flavor && !flavor['OS-FLV-DISABLED:disabled']) return flavor;
  throw new VimError(
    `The flavor ${id} of the VM ${vmName} ${flavor ? 'is disabled' : 'no longer exists'}. Restore it, or give the vm_group another flavor.`,
  );
}
