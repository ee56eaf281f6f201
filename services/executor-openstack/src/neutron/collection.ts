import { type Job, VimError } from '@refit/executor';
import type { Owned } from '@refit/messages';
import { z } from 'zod';
import { type Api, looksLikeId, type Query } from '../api/api.ts';
import { SharedRead } from '../api/shared-read.ts';
import { markIn, stamp } from '../marks.ts';

/** Long enough to catch the steps that a plan sends together. */
const GATHER_MS = 25;

const text = z
  .string()
  .nullable()
  .transform((value) => value ?? '');

export const resourceSchema = z.object({ id: z.string(), name: text, description: text });
type Resource = z.infer<typeof resourceSchema>;

/** Neutron sends `shared` for security groups only since Xena. */
export const sharableSchema = resourceSchema.extend({
  project_id: z.string(),
  shared: z.boolean().default(false),
});

/** Neutron serves every kind of resource alike. Only the schema's fields are asked for, which spares it work. */
export class Collection<T extends Resource> {
  readonly api: Api;
  readonly #kind: string;
  readonly #path: string;
  readonly #schema: z.ZodType<T> & z.ZodObject;
  readonly #reads = new Map<string, SharedRead<T>>();

  constructor(api: Api, kind: string, schema: z.ZodType<T> & z.ZodObject) {
    this.api = api;
    this.#kind = kind;
    this.#path = `${kind.replace('_', '-')}s`;
    this.#schema = schema;
  }

  list(filters: Query): Promise<T[]> {
    const query = { ...filters, fields: Object.keys(this.#schema.shape) };
    const call = { name: `list ${this.#path}`, path: [this.#path], query };
    return this.api.list<T>(call, `${this.#kind}s`, this.#schema);
  }

  /** Shared between jobs, so it is for ids and stamps: a user's text could fail the call for all of them. */
  async where(field: keyof T & string, value: string): Promise<T[]> {
    const read = this.#reads.get(field) ?? new SharedRead(GATHER_MS, (keys) => this.list({ [field]: keys }));
    this.#reads.set(field, read);
    return (await read.ask(value)).filter((resource) => resource[field] === value);
  }

  marked(job: Job, mark: string): Promise<T[]> {
    return this.where('description', stamp(job, mark));
  }

  /** Neutron cannot match a part of a description, so this reads all of the project's. */
  async owned(job: Job, kind: Owned['kind']): Promise<Owned[]> {
    const all = await this.list({ project_id: await this.api.projectId() });
    return all.flatMap(({ id, name, description }) => {
      const mark = markIn(job, description);
      return mark === undefined ? [] : { kind, id, mark, name };
    });
  }

  create(job: Job, { mark, name }: { mark: string; name: string }, fields: object): Promise<T> {
    const body = { [this.#kind]: { ...fields, name, description: stamp(job, mark) } };
    const call = { name: `create ${this.#kind}`, subject: name, path: [this.#path], body };
    return this.api.create<T>(job, call, this.#kind, this.#schema);
  }

  async delete(job: Job, { id, name }: T): Promise<void> {
    await this.api.delete(job, { name: `delete ${this.#kind}`, subject: name, path: [this.#path, id] });
  }
}

/** An administrator sees every project's resources. Those that this project may use as a member come first. */
export async function findSharable<T extends z.infer<typeof sharableSchema>>(
  collection: Collection<T>,
  nameOrId: string,
): Promise<string[]> {
  const [byId] = looksLikeId(nameOrId) ? await collection.list({ id: nameOrId }) : [];
  if (byId) return [byId.id];
  // Neutron's filter ignores case.
  const named = (await collection.list({ name: nameOrId })).filter(({ name }) => name === nameOrId);
  const project = await collection.api.projectId();
  const usable = named.filter(({ project_id, shared }) => shared || project_id === project);
  return (usable.length > 0 ? usable : named).map(({ id }) => id);
}

export function theOne(ids: readonly string[], what: string, where: string): string {
  const [id, ...others] = ids;
  if (id === undefined) throw new VimError(`There is no ${what} in ${where}.`);
  if (others.length > 0)
    throw new VimError(`There is more than one ${what} in ${where}: ${ids.join(', ')}. Give the id of one.`);
  return id;
}
