import type { Job } from '@refit/executor';
import { z } from 'zod';
import { type Api, type Query, unlessMissing } from '../api/api.ts';
import { sizeSchema } from './flavors.ts';

const serverSchema = z
  .object({
    id: z.string(),
    name: z.string(),
    status: z.string(),
    metadata: z.object({ refit_owner: z.string().optional(), refit_mark: z.string().optional() }),
    tags: z.array(z.string()).default([]),
    flavor: sizeSchema.optional().catch(undefined),
    hostId: z.string().nullish(),
    fault: z.object({ message: z.string() }).optional(),
    'OS-EXT-STS:task_state': z.string().nullish(),
    'OS-EXT-STS:power_state': z.number().optional(),
    'os-extended-volumes:volumes_attached': z.array(z.object({ id: z.string() })).default([]),
    // By default, only an administrator sees these two.
    'OS-EXT-SRV-ATTR:host': z.string().nullish(),
    host_status: z.string().optional(),
  })
  .transform((server) => ({
    id: server.id,
    name: server.name,
    status: server.status,
    owner: server.metadata.refit_owner ?? valueIn(server.tags, 'refit_owner'),
    mark: server.metadata.refit_mark ?? valueIn(server.tags, 'refit_mark'),
    tags: server.tags,
    flavor: server.flavor,
    fault: server.fault?.message,
    /** The status lags behind an action, so this tells whether one is under way. */
    task: server['OS-EXT-STS:task_state'] || undefined,
    power: server['OS-EXT-STS:power_state'],
    volumeIds: server['os-extended-volumes:volumes_attached'].map(({ id }) => id),
    hostId: server.hostId || undefined,
    host: server['OS-EXT-SRV-ATTR:host'] || undefined,
    hostStatus: server.host_status,
  }));
export type Server = z.infer<typeof serverSchema>;

function valueIn(tags: readonly string[], key: string): string | undefined {
  return tags.find((tag) => tag.startsWith(`${key}=`))?.slice(key.length + 1);
}

// Metadata decides who owns a server. Only administrators can search by it, so tags repeat it as an index. They also
// stand in for metadata that someone has cleared.
export const REFIT_TAG = 'refit';

export function ownerTag({ owner }: Job): string {
  return `refit_owner=${owner}`;
}

export function markTag(mark: string): string {
  return `refit_mark=${mark}`;
}

export function tagsFor(job: Job, mark: string): string[] {
  return [REFIT_TAG, ownerTag(job), markTag(mark)];
}

/** To describe servers Nova asks Neutron, so this and `describeServers` cost far more than `listServerIds`. */
export async function readServer(nova: Api, id: string): Promise<Server | undefined> {
  const call = { name: 'read server', subject: id, path: ['servers', id] };
  return (await unlessMissing(nova.get(call, z.object({ server: serverSchema }))))?.server;
}

export function describeServers(nova: Api, query: Query): Promise<Server[]> {
  return nova.list({ name: 'describe servers', path: ['servers', 'detail'], query }, 'servers', serverSchema);
}

export async function listServerIds(nova: Api, query: Query): Promise<string[]> {
  const call = { name: 'list servers', path: ['servers'], query };
  return (await nova.list(call, 'servers', z.object({ id: z.string() }))).map(({ id }) => id);
}

/** Undefined if Nova says that there is no such server. Metadata is read first, as that does not involve Neutron. */
export async function readOwnership(
  nova: Api,
  id: string,
): Promise<Pick<Server, 'owner' | 'mark'> | undefined> {
  const call = { name: 'read the metadata of server', subject: id, path: ['servers', id, 'metadata'] };
  const reply = await unlessMissing(nova.get(call, serverSchema.in.pick({ metadata: true })));
  if (!reply) return undefined;
  const { refit_owner: owner, refit_mark: mark } = reply.metadata;
  return owner === undefined || mark === undefined ? readServer(nova, id) : { owner, mark };
}

export function serverAction(
  nova: Api,
  job: Job,
  { id, name }: Pick<Server, 'id' | 'name'>,
  verb: string,
  body: object,
): Promise<void> {
  return nova.post(job, { name: `${verb} server`, subject: name, path: ['servers', id, 'action'], body });
}
