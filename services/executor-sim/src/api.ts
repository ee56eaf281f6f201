import { type Job, VimError } from '@refit/executor';
import { nicSchema, type Owned, ownedSchema, type Site, type VimType } from '@refit/messages';
import { describeIssues } from '@refit/runtime';
import { z } from 'zod';

/** Takes a call to the simulator, as JSON, and brings back its reply. */
export type Transport = (call: { call: string; site: Site; type: VimType }) => Promise<unknown>;

const replySchema = z.discriminatedUnion('status', [
  z.object({ status: z.literal('done'), result: z.unknown().optional() }),
  z.object({ status: z.enum(['refused', 'busy', 'lost']), message: z.string() }),
]);

const plain = ownedSchema.omit({ nics: true, volumeIds: true });
const VIEWS = {
  network: plain,
  subnet: plain,
  placement: plain,
  port: plain.extend({ nic: nicSchema, vmId: z.string().optional() }),
  volume: plain.extend({ vmId: z.string().optional() }),
  vm: plain.extend({
    nics: z.array(nicSchema),
    volumeIds: z.array(z.string()),
    on: z.boolean(),
    host: z.string(),
    buildingMs: z.number(),
  }),
};
export type Kind = Owned['kind'];
export type View<K extends Kind> = z.infer<(typeof VIEWS)[K]>;

/** Made once, since zod compiles a schema when it is first used. */
const LISTS = new Map(Object.entries(VIEWS).map(([kind, view]) => [kind, z.array(view) as z.ZodType]));

/** The simulator's calls, for one connector. */
export class Api {
  readonly #type: VimType;
  readonly #transport: Transport;

  constructor(type: VimType, transport: Transport) {
    this.#type = type;
    this.#transport = transport;
  }

  async read<T>(site: Site, call: string, fields: object, schema: z.ZodType<T>): Promise<T> {
    const reply = parse(
      call,
      replySchema,
      await this.#transport({ ...fields, call, site, type: this.#type }),
    );
    if (reply.status === 'done') return parse(call, schema, reply.result);
    const verb = reply.status === 'lost' ? 'did not answer' : 'refused';
    throw new VimError(
      `The simulated VIM "${site.vim}" ${verb} "${call.replace('_', ' ')}": ${reply.message}`,
      {
        transient: reply.status !== 'refused',
      },
    );
  }

  async change(job: Job, call: string, fields: object): Promise<void> {
    await this.changeFor(job, call, fields, z.unknown());
  }

  async changeFor<T>(job: Job, call: string, fields: object, schema: z.ZodType<T>): Promise<T> {
    job.assertHeld();
    return this.read(job.site, call, fields, schema);
  }

  /** Oldest first. */
  marked<K extends Kind>({ site, owner }: Job, kind: K, mark: string): Promise<View<K>[]> {
    return this.read(site, 'list', { owner, kind, mark }, LISTS.get(kind) as z.ZodType<View<K>[]>);
  }

  create<K extends Kind>(job: Job, kind: K, spec: object): Promise<View<K>> {
    return this.changeFor(
      job,
      `create_${kind}`,
      { owner: job.owner, spec },
      VIEWS[kind] as z.ZodType as z.ZodType<View<K>>,
    );
  }

  delete(job: Job, { kind, id }: Pick<Owned, 'kind' | 'id'>): Promise<void> {
    return this.change(job, `delete_${kind}`, { id });
  }
}

function parse<T>(call: string, schema: z.ZodType<T>, json: unknown): T {
  const parsed = schema.safeParse(json);
  if (parsed.success) return parsed.data;
  throw new VimError(`The simulator's answer to "${call}" cannot be read. ${describeIssues(parsed.error)}`);
}
