import { z } from 'zod';
import { type Api, unlessHidden } from '../api/api.ts';

const zonesSchema = z.object({
  availabilityZoneInfo: z.array(
    z.object({ zoneName: z.string(), zoneState: z.object({ available: z.boolean() }) }),
  ),
});

/** Undefined if the cloud does not say. */
export async function availableZones(nova: Api): Promise<string[] | undefined> {
  const call = { name: 'list availability zones', path: ['os-availability-zone'] };
  return (await unlessHidden(nova.get(call, zonesSchema)))?.availabilityZoneInfo
    .filter(({ zoneState }) => zoneState.available)
    .map(({ zoneName }) => zoneName);
}
