import { type Job, VimError } from '@refit/executor';
import type { Handle, Owned } from '@refit/messages';
import { z } from 'zod';
import { type Api, looksLikeId, type Query } from '../api/api.ts';
import { BatchedRead } from '../api/batched-read.ts';
import { belongsToAnother, type Matches, matchesAmong } from '../lookups.ts';
import { hasOwnershipText, markIn, ownershipText, unmarkedError } from '../ownership.ts';

/** Long enough to batch the lookups of steps that a plan sends together. */
const BATCH_WINDOW_MS = 25;

const text = z
  .string()
  .nullable()
  .transform((value) => value ?? '');

export const resourceSchema = z.object({ id: z.string(), name: text, description: text, project_id: text });
export type Resource = z.infer<typeof resourceSchema>;

/** Neutron sends `shared` for security groups only since Xena. */
export const sharableSchema = resourceSchema.extend({
  shared: z.boolean().default(false),
});

/**
 * Lists, creates and deletes one kind of Neutron resource. It requests only the schema's fields, which saves Neutron
 * work.
 */
export class Collection<T extends Resource> {
  readonly api: Api;
  readonly kind: string;
  readonly #path: string;
  readonly #schema: z.ZodType<T> & z.ZodObject;
  readonly #reads = new Map<string, BatchedRead<T>>();

  constructor(api: Api, kind: string, schema: z.ZodType<T> & z.ZodObject) {
    this.api = api;
    this.kind = kind;
    this.#path = `${kind.replace('_', '-')}s`;
    this.#schema = schema;
  }

  list(filters: Query): Promise<T[]> {
    const query = { ...filters, fields: Object.keys(this.#schema.shape) };
    const call = { name: `list ${this.#path}`, path: [this.#path], query };
    return this.api.list<T>(call, `${this.kind}s`, this.#schema);
  }

  /**
   * Batched across jobs, so use it only for ids and ownership text: a user's text could fail the call for every job.
   */
  async where(field: keyof T & string, value: string): Promise<T[]> {
    const read =
      this.#reads.get(field) ?? new BatchedRead(BATCH_WINDOW_MS, (keys) => this.list({ [field]: keys }));
    this.#reads.set(field, read);
    return (await read.get(value)).filter((resource) => resource[field] === value);
  }

  findByMark(job: Job, mark: string): Promise<T[]> {
    return this.where('description', ownershipText(job, mark));
  }

  /** As `findByMark`, but a known id that is not among them is asked about, so that it is not taken for deleted. */
  async findByHandle(job: Job, handle: Handle): Promise<T[]> {
    const found = await this.findByMark(job, handle.mark);
    if (!handle.id || found.some(({ id }) => id === handle.id)) return found;
    const [known] = await this.where('id', handle.id);
    // Someone may have added words of their own to the description.
    if (known?.description.includes(ownershipText(job, handle.mark))) return [known, ...found];
    if (known && !hasOwnershipText(known.description))
      throw unmarkedError(job, this.kind, handle, 'description');
    return found;
  }

  /** Neutron cannot match a part of a description, so this reads all of the project's. */
  async ownedBy(job: Job): Promise<(T & { mark: string })[]> {
    return (await this.where('project_id', await this.api.projectId())).flatMap((resource) => {
      const mark = markIn(job, resource.description);
      return mark === undefined ? [] : { ...resource, mark };
    });
  }

  async listOwned(job: Job, kind: Owned['kind']): Promise<Owned[]> {
    return (await this.ownedBy(job)).map(({ id, mark, name }) => ({ kind, id, mark, name }));
  }

  create(job: Job, { mark, name }: { mark: string; name: string }, fields: object): Promise<T> {
    const body = { [this.kind]: { ...fields, name, description: ownershipText(job, mark) } };
    const call = { name: `create ${this.kind}`, subject: name, path: [this.#path], body };
    return this.api.create<T>(job, call, this.kind, this.#schema);
  }

  /** Makes one for each of several jobs, in one call. */
  createAll(orders: readonly { job: Job; mark: string; name: string }[], fields: object): Promise<T[]> {
    const key = `${this.kind}s`;
    const each = orders.map(({ job, mark, name }) => ({
      ...fields,
      name,
      description: ownershipText(job, mark),
    }));
    const call = { name: `create ${key}`, path: [this.#path], body: { [key]: each } };
    const assertHeld = (): void => {
      for (const { job } of orders) job.assertHeld();
    };
    return this.api.create<T[]>({ assertHeld }, call, key, z.array(this.#schema));
  }

  async update(job: Job, { id, name }: T, fields: object): Promise<void> {
    const body = { [this.kind]: fields };
    await this.api.put(job, { name: `update ${this.kind}`, subject: name, path: [this.#path, id], body });
  }

  async delete(job: Job, { id, name }: T): Promise<void> {
    await this.api.delete(job, { name: `delete ${this.kind}`, subject: name, path: [this.#path, id] });
  }
}

/** A name means what the project owns or shares. Failing that, it means what `isOpen` says that any project may use. */
export async function findSharable<T extends z.infer<typeof sharableSchema>>(
  collection: Collection<T>,
  nameOrId: string,
  isOpen: (resource: T) => boolean | Promise<boolean>,
): Promise<Matches> {
  const [byId] = looksLikeId(nameOrId) ? await collection.list({ id: nameOrId }) : [];
  if (byId) return { ids: [byId.id], unusable: [] };
  // Neutron's filter ignores case.
  const named = (await collection.list({ name: nameOrId })).filter(({ name }) => name === nameOrId);
  const project = await collection.api.projectId();
  const ids = named.filter(({ project_id, shared }) => shared || project_id === project).map(({ id }) => id);
  if (ids.length > 0) return { ids, unusable: [] };
  return matchesAmong(named, async (resource) =>
    (await isOpen(resource))
      ? undefined
      : belongsToAnother(collection.kind.replace('_', ' '), resource.id, resource.project_id),
  );
}

export function requireSingleId(ids: readonly string[], what: string, where: string): string {
  const [id, ...others] = ids;
  if (id === undefined) throw new VimError(`There is no ${what} in ${where}.`);
  if (others.length > 0)
    throw new VimError(`There is more than one ${what} in ${where}: ${ids.join(', ')}. Give the id of one.`);
  return id;
}
