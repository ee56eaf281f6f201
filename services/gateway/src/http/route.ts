import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { Principal } from '@refit/messages';
import type { Problem } from '@refit/model';
import type { z } from 'zod';

type ParamsOf<Path> = Path extends `${string}{${infer Name}}${infer Rest}` ? Name | ParamsOf<Rest> : never;

/** An HTTP request whose sender is known and whose query and body have been checked. */
export interface HttpCall<Params extends string = string, Query = unknown, Body = unknown> {
  readonly user: Principal;
  /** The id for any request that this call submits. */
  readonly id: string;
  readonly params: Readonly<Record<Params, string>>;
  readonly query: Query;
  readonly body: Body;
  readonly bytes: Buffer;
  readonly headers: IncomingHttpHeaders;
  readonly contentType?: string;
  /** Aborts when the client goes away, or the gateway stops. */
  readonly signal: AbortSignal;
}

export interface HttpResponse {
  readonly status?: number;
  readonly headers?: Readonly<Record<string, string>>;
  /** With a type, the body is sent as it is; without, as JSON. */
  readonly type?: string;
  readonly body?: object | string | Readable;
}

/** A call that could not be served. */
export interface Failure {
  readonly status: number;
  readonly problems: readonly Problem[];
  readonly id: string;
  /** Absent if the login failed. */
  readonly user?: Principal;
  readonly headers: IncomingHttpHeaders;
}

/** What a body holds under each media type: JSON of this schema, or text that this sentence describes. */
export type Content = Readonly<Record<string, z.ZodType | string>>;

interface Description {
  readonly method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  readonly summary: string;
  /** Served without a login. */
  readonly open?: true;
  /** Headers that it reads, and what each is for. */
  readonly headers?: Readonly<Record<string, string>>;
  /** A body that the handler reads by itself, from `bytes`. */
  readonly takes?: Content;
  /** By status; `default` stands for the rest. */
  readonly answers: Readonly<Record<string, readonly [meaning: string, content?: Content]>>;
  /** By default, the answer to a failure is `{ problems }`. */
  fail?(failure: Failure): HttpResponse | Promise<HttpResponse>;
}

/** One row of the table that both serves calls and is printed as OpenAPI. */
export interface Route<Path extends string = string, Query = unknown, Body = unknown> extends Description {
  readonly path: Path;
  /** Without one, every query option is refused. */
  readonly query?: z.ZodType<Query>;
  /** A JSON body. An empty one counts as `{}`. */
  readonly body?: z.ZodType<Body>;
  handle(
    call: HttpCall<string extends Path ? string : ParamsOf<Path>, Query, Body>,
  ): HttpResponse | Promise<HttpResponse>;
}

/** Gives the handler the types of its path, query and body. */
export function route<Path extends string, Query, Body>(row: Route<Path, Query, Body>): Route {
  return row as Route;
}

export const JSON_TYPE = 'application/json';
export const XML_TYPE = 'application/xml';
export const json = (schema: z.ZodType): Content => ({ [JSON_TYPE]: schema });
