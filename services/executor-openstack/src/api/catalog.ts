import { VimError } from '@refit/executor';
import { z } from 'zod';
import type { CloudSettings } from '../settings/settings.ts';

export const catalogSchema = z.array(
  z.object({
    type: z.string(),
    endpoints: z.array(z.object({ interface: z.string(), region_id: z.string().nullish(), url: z.string() })),
  }),
);

/** A catalog's URL may or may not name the API's version. Nova's may end in the project's id. */
export const SERVICES = {
  compute: {
    title: 'Nova',
    root: (url: string): string => url.replace(/(?:\/v2(?:\.1)?(\/[^/]+)?)?$/, '/v2.1$1'),
  },
  network: { title: 'Neutron', root: (url: string): string => url.replace(/(?:\/v2\.0)?$/, '/v2.0') },
  image: { title: 'Glance', root: (url: string): string => url.replace(/(?:\/v2)?$/, '/v2') },
};
export type ServiceType = keyof typeof SERVICES;

export function rootOf(
  service: ServiceType,
  catalog: z.infer<typeof catalogSchema>,
  settings: CloudSettings,
): string {
  const url = settings[`${service}_endpoint_override`] ?? endpointOf(service, catalog, settings);
  return SERVICES[service].root(url.replace(/\/+$/, ''));
}

function endpointOf(
  service: ServiceType,
  catalog: z.infer<typeof catalogSchema>,
  settings: CloudSettings,
): string {
  const wanted = (settings.interface ?? settings.endpoint_type ?? 'public').replace(/URL$/, '');
  const region = settings.region_name;
  const offered = catalog.filter(({ type }) => type === service).flatMap(({ endpoints }) => endpoints);
  const [chosen, ...others] = offered.filter(
    (endpoint) => endpoint.interface === wanted && (!region || endpoint.region_id === region),
  );
  if (chosen && others.every(({ region_id }) => region_id === chosen.region_id)) return chosen.url;

  const choices = offered.map((endpoint) => `${endpoint.interface} in ${endpoint.region_id}`).join(', ');
  const problem = chosen
    ? `a ${service} endpoint in several regions`
    : `no ${wanted} ${service} endpoint${region ? ` in ${region}` : ''}`;
  throw new VimError(
    `Keystone's catalog has ${problem}. It offers: ${choices || 'none'}. Set region_name and interface (OS_REGION_NAME, OS_INTERFACE) to match.`,
  );
}
