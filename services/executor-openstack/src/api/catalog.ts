import { VimError } from '@refit/executor';
import { z } from 'zod';
import type { CloudSettings } from '../settings/settings.ts';

export const catalogSchema = z.array(
  z.object({
    type: z.string(),
    endpoints: z.array(z.object({ interface: z.string(), region_id: z.string().nullish(), url: z.string() })),
  }),
);

type Catalog = z.infer<typeof catalogSchema>;

interface Service {
  readonly title: string;
  /** What a catalog may call it, the usual name first. */
  readonly types: readonly string[];
  /** The microversion of a call that names none. */
  readonly microversion?: { readonly of: string; readonly version: string };
  /** A catalog's URL may or may not name the API's version, and Nova's and Cinder's may end in a project's id. */
  root(url: string, projectId: string): string;
}

export type ServiceType = 'compute' | 'network' | 'image' | 'block_storage';

export const SERVICES: Record<ServiceType, Service> = {
  compute: {
    title: 'Nova',
    types: ['compute'],
    // The last that accepts `personality` files. It also supports tags at creation and soft policies.
    microversion: { of: 'compute', version: '2.56' },
    root: (url) => url.replace(/(?:\/v2(?:\.1)?(\/[^/]+)?)?$/, '/v2.1$1'),
  },
  network: { title: 'Neutron', types: ['network'], root: (url) => url.replace(/(?:\/v2\.0)?$/, '/v2.0') },
  image: { title: 'Glance', types: ['image'], root: (url) => url.replace(/(?:\/v2)?$/, '/v2') },
  block_storage: {
    title: 'Cinder',
    types: ['block-storage', 'volumev3'],
    // The first that lists attachments.
    microversion: { of: 'volume', version: '3.27' },
    root: (url, projectId) =>
      `${url.replace(/\/v[23](?:\/[^/]+)?$/, '')}/v3/${encodeURIComponent(projectId)}`,
  },
};

export function rootOf(
  service: ServiceType,
  catalog: Catalog,
  settings: CloudSettings,
  projectId: string,
): string {
  const url = settings[`${service}_endpoint_override`] ?? endpointOf(service, catalog, settings);
  return SERVICES[service].root(url.replace(/\/+$/, ''), projectId);
}

export function isOffered(service: ServiceType, catalog: Catalog, settings: CloudSettings): boolean {
  const override = settings[`${service}_endpoint_override`];
  return override !== undefined || matching(endpointsOf(service, catalog), settings).length > 0;
}

type Endpoints = Catalog[number]['endpoints'];

function endpointsOf(service: ServiceType, catalog: Catalog): Endpoints {
  return SERVICES[service].types.flatMap((wanted) =>
    catalog.filter(({ type }) => type === wanted).flatMap(({ endpoints }) => endpoints),
  );
}

function interfaceOf(settings: CloudSettings): string {
  return (settings.interface ?? settings.endpoint_type ?? 'public').replace(/URL$/, '');
}

function matching(endpoints: Endpoints, settings: CloudSettings): Endpoints {
  const region = settings.region_name;
  return endpoints.filter(
    (endpoint) => endpoint.interface === interfaceOf(settings) && (!region || endpoint.region_id === region),
  );
}

function endpointOf(service: ServiceType, catalog: Catalog, settings: CloudSettings): string {
  const offered = endpointsOf(service, catalog);
  const [chosen, ...others] = matching(offered, settings);
  if (chosen && others.every(({ region_id }) => region_id === chosen.region_id)) return chosen.url;

  const [[type], region] = [SERVICES[service].types, settings.region_name];
  const choices = offered.map((endpoint) => `${endpoint.interface} in ${endpoint.region_id}`).join(', ');
  const problem = chosen
    ? `a ${type} endpoint in several regions`
    : `no ${interfaceOf(settings)} ${type} endpoint${region ? ` in ${region}` : ''}`;
  throw new VimError(
    `Keystone's catalog has ${problem}. It offers: ${choices || 'none'}. Set region_name and interface (OS_REGION_NAME, OS_INTERFACE) to match.`,
  );
}
