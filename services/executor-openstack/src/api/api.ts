import { type Job, VimError, type VimHttp, type VimReply } from '@refit/executor';
import { z } from 'zod';
import { SERVICES, type ServiceType } from './catalog.ts';
import { ApiError, parseReply } from './errors.ts';
import type { Session, Token } from './session.ts';

export type Query = Readonly<Record<string, string | readonly string[] | undefined>>;

export interface Call {
  /** A fixed label for metrics and error messages, such as `create port`. */
  readonly name: string;
  /** The resource that the call is about. Error messages put it after `name`. */
  readonly subject?: string;
  readonly path: readonly string[];
  readonly query?: Query;
  readonly body?: object;
  /** For a call that needs a later microversion than the rest. */
  readonly microversion?: string;
  /** Parts of the body to redact from error messages, because a service may quote the request. */
  readonly secrets?: readonly string[];
}

const linksSchema = z.array(z.object({ rel: z.string(), href: z.string() })).default([]);

/** An HTTP client for one OpenStack service, logged in to one project. */
export class Api {
  readonly #http: VimHttp;
  readonly #session: Session;
  readonly #service: ServiceType;

  constructor(http: VimHttp, session: Session, service: ServiceType) {
    this.#http = http;
    this.#session = session;
    this.#service = service;
  }

  async projectId(): Promise<string> {
    return (await this.#session.token()).projectId;
  }

  /** Whether the cloud has this service. */
  async isOffered(): Promise<boolean> {
    return (await this.#session.token()).offers(this.#service);
  }

  async isAdmin(): Promise<boolean> {
    return (await this.#session.token()).isAdmin;
  }

  /** The time by the cloud's clock, to compare with the times that it reports. */
  async now(): Promise<number> {
    return Date.now() + (await this.#session.token()).clockAheadMs;
  }

  /** Sends a creation that cannot succeed, to learn whether the cloud's policy refuses it before anything else does. */
  async forbids(call: Call): Promise<boolean> {
    try {
      await this.#send('POST', call);
      return false;
    } catch (thrown) {
      if (thrown instanceof ApiError && !thrown.transient) return thrown.status === 403;
      throw thrown;
    }
  }

  async get<T>(call: Call, schema: z.ZodType<T>): Promise<T> {
    return this.#parse(call, await this.#send('GET', call), schema);
  }

  async post(job: Job, call: Call): Promise<void> {
    await this.#send('POST', call, job);
  }

  async put(job: Job, call: Call): Promise<void> {
    await this.#send('PUT', call, job);
  }

  /** The request and the reply both hold the resource under `key`. */
  async create<T>(job: Pick<Job, 'assertHeld'>, call: Call, key: string, schema: z.ZodType<T>): Promise<T> {
    const reply = await this.#send('POST', call, job);
    return this.#parse(call, reply, z.object({ [key]: schema }))[key] as T;
  }

  /** False if it was already gone. */
  async delete(job: Job, call: Call): Promise<boolean> {
    return (await unlessMissing(this.#send('DELETE', call, job))) !== undefined;
  }

  /**
   * Reads every page. Only the marker is taken from a `next` link: behind a proxy, its host and scheme are often
   * wrong.
   */
  async list<T>(call: Call, key: string, schema: z.ZodType<T>): Promise<T[]> {
    const links = `${key}_links`;
    const pageSchema = z
      .object({ [key]: z.array(schema), [links]: linksSchema, next: z.string().optional() })
      .transform((page) => ({
        items: page[key] as T[],
        next:
          page.next ?? (page[links] as z.infer<typeof linksSchema>).find(({ rel }) => rel === 'next')?.href,
      }));
    const pages = new Map<string | undefined, T[]>();
    let marker: string | undefined;
    do {
      const { items, next } = await this.get({ ...call, query: { ...call.query, marker } }, pageSchema).catch(
        (thrown: unknown) => {
          // The last item of the previous page was deleted meanwhile. A new listing will succeed.
          const markerDeleted = marker && thrown instanceof ApiError && [400, 404].includes(thrown.status);
          throw markerDeleted ? new VimError(thrown.message, { transient: true }) : thrown;
        },
      );
      pages.set(marker, items);
      marker = typeof next === 'string' ? markerIn(next) : undefined;
    } while (!pages.has(marker));
    return [...pages.values()].flat();
  }

  async #send(
    method: 'GET' | 'POST' | 'PUT' | 'DELETE',
    call: Call,
    changesFor?: Pick<Job, 'assertHeld'>,
  ): Promise<VimReply> {
    const { microversion } = SERVICES[this.#service];
    const attempt = (token: Token): Promise<VimReply> =>
      this.#http.send({
        name: call.name,
        method,
        url: `${token.rootOf(this.#service)}/${call.path.map(encodeURIComponent).join('/')}${search(call.query)}`,
        headers: {
          accept: 'application/json',
          'x-auth-token': token.secret,
          ...(call.body && { 'content-type': 'application/json' }),
          ...(microversion && {
            'openstack-api-version': `${microversion.of} ${call.microversion ?? microversion.version}`,
          }),
        },
        body: call.body && JSON.stringify(call.body),
        changesFor,
      });
    let token = await this.#session.token();
    let reply = await attempt(token);
    // A 401 comes before the service acts, so even a creation is safe to send again.
    if (reply.status === 401) {
      this.#session.discard(token);
      token = await this.#session.token();
      reply = await attempt(token);
    }
    if (reply.status < 300) return reply;
    const action = call.subject === undefined ? call.name : `${call.name} ${call.subject}`;
    throw new ApiError(this.#service, action, reply, [token.secret, ...(call.secrets ?? [])]);
  }

  #parse<T>({ name }: Call, { text }: VimReply, schema: z.ZodType<T>): T {
    return parseReply(SERVICES[this.#service].title, name, text, schema);
  }
}

export async function unlessMissing<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (thrown) {
    if (thrown instanceof ApiError && thrown.missing) return undefined;
    throw thrown;
  }
}

/** For a read that Refit can do without. Undefined if the cloud does not offer it, or not to this account. */
export async function unlessHidden<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (thrown) {
    if (thrown instanceof ApiError && [403, 404, 406, 501].includes(thrown.status)) return undefined;
    throw thrown;
  }
}

export function looksLikeId(text: string): boolean {
  return z.guid().safeParse(text).success;
}

function search(query: Query = {}): string {
  const pairs = Object.entries(query).flatMap(([key, values = []]) =>
    [values].flat().map((value): [string, string] => [key, value]),
  );
  return pairs.length > 0 ? `?${new URLSearchParams(pairs)}` : '';
}

function markerIn(link: string): string | undefined {
  return new URLSearchParams(link.slice(link.indexOf('?') + 1)).get('marker') ?? undefined;
}
