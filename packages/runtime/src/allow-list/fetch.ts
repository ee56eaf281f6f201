import { lookup } from 'node:dns/promises';
import { setMaxListeners } from 'node:events';
import type { IncomingHttpHeaders } from 'node:http';
import type { LookupFunction } from 'node:net';
import { unescape as percentDecode } from 'node:querystring';
import type { Dispatcher } from 'undici';
import { checkAddresses, checkUrl } from './urls.ts';

export interface GuardedCall {
  /** A user and password in it are sent as Basic authentication. */
  readonly url: string;
  /** URL prefixes and CIDRs. */
  readonly allow: readonly string[];
  /** The list's name, for refusals: `allow.callbacks`. */
  readonly setting: string;
  readonly method?: Dispatcher.HttpMethod;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | Buffer;
  readonly maxBytes: number;
  /** For all of it: name resolution, every redirect and the body. */
  readonly timeoutMs: number;
  readonly signal?: AbortSignal;
}

export interface GuardedReply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

/** The reply was longer than `maxBytes`. A caller that wants only its status has it here. */
export class TooLarge extends Error {
  readonly status: number;

  constructor(status: number, maxBytes: number) {
    super(`the reply is longer than ${maxBytes} bytes`);
    this.status = status;
  }
}

const MOST_REDIRECTS = 5;

/** Calls a URL that a user gave. Any status is a reply, even a redirect that was not followed. */
export async function guardedFetch(call: GuardedCall): Promise<GuardedReply> {
  const { allow, setting, timeoutMs } = call;
  let url = checkUrl(allow, setting, call.url);
  let headers = { ...basicAuthentication(url), ...lowerCased(call.headers) };

  const ending = new AbortController();
  setMaxListeners(0, ending.signal);
  const giveUp = (): void => ending.abort(call.signal?.reason);
  call.signal?.throwIfAborted();
  call.signal?.addEventListener('abort', giveUp);
  const timer = setTimeout(
    () => ending.abort(new Error(`no whole reply came within ${timeoutMs / 1000} s`)),
    timeoutMs,
  );
  try {
    for (let redirects = 0; ; redirects++) {
      const reply = await exchange({ ...call, headers }, url, ending.signal);
      const target = redirectOf(call, url, reply);
      if (target === undefined || redirects === MOST_REDIRECTS) return reply;
      const next = checkUrl(allow, setting, target);
      const { authorization: _, cookie: __, ...harmless } = headers;
      if (next.origin !== url.origin) headers = harmless;
      url = next;
    }
  } catch (thrown) {
    throw ending.signal.aborted ? ending.signal.reason : thrown;
  } finally {
    clearTimeout(timer);
    call.signal?.removeEventListener('abort', giveUp);
  }
}

/**
 * Opens a new connection for each call, since a pooled one may lead to an address that only another allow-list permits.
 */
async function exchange(call: GuardedCall, url: URL, signal: AbortSignal): Promise<GuardedReply> {
  const { allow, setting, method = 'GET', maxBytes } = call;
  // The socket connects to exactly the addresses checked here, so DNS cannot be changed between check and use.
  const checkedLookup: LookupFunction = (name, _options, done) => {
    lookup(name, { all: true })
      .then((resolved) => checkAddresses(allow, setting, url, resolved))
      .then(
        (addresses) => done(null, addresses),
        (err) => done(err, []),
      );
  };
  // Most processes never fetch, and start sooner without it.
  const { default: undici } = await import('undici');
  const client = new undici.Client(url.origin, {
    connect: { lookup: checkedLookup, autoSelectFamily: true, signal, timeout: 0 },
    headersTimeout: 0,
    bodyTimeout: 0,
  });
  try {
    const path = url.pathname + url.search;
    const reply = await client.request({ path, method, headers: call.headers, body: call.body, signal });
    const head = { status: reply.statusCode, headers: reply.headers, body: Buffer.alloc(0) };
    if (redirectOf(call, url, head) !== undefined) {
      // Closing the connection fails a body that is left unread.
      reply.body.on('error', () => {});
      return head;
    }
    const chunks: Buffer[] = [];
    let bytes = 0;
    for await (const chunk of reply.body) {
      bytes += chunk.length;
      if (bytes > maxBytes) throw new TooLarge(head.status, maxBytes);
      chunks.push(chunk);
    }
    return { ...head, body: Buffer.concat(chunks) };
  } finally {
    await client.destroy();
  }
}

/**
 * Only 307 and 308 are followed for a POST. The others turn it into a GET, whose success would look like a delivery.
 */
function redirectOf(
  { method = 'GET' }: GuardedCall,
  from: URL,
  { status, headers }: GuardedReply,
): string | undefined {
  const followed = method === 'GET' ? [301, 302, 303, 307, 308] : [307, 308];
  const { location } = headers;
  if (!followed.includes(status) || typeof location !== 'string') return undefined;
  return URL.canParse(location, from.href) ? new URL(location, from).href : undefined;
}

function basicAuthentication({ username, password }: URL): Record<string, string> {
  if (!username && !password) return {};
  return {
    authorization: `Basic ${Buffer.from(percentDecode(`${username}:${password}`)).toString('base64')}`,
  };
}

function lowerCased(headers: GuardedCall['headers'] = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));
}
