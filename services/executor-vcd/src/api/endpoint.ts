import { type VimCall, VimError, type VimHttp, type VimReply } from '@refit/executor';
import { type CallDescription, responseError } from './errors.ts';
import { Xml } from './xml.ts';

/** The connector's address, and the only one that is ever called. */
export class Endpoint {
  readonly #http: VimHttp;
  readonly #origin: string;

  constructor(http: VimHttp, url: string) {
    this.#http = http;
    this.#origin = new URL(url).origin;
  }

  /** Only the path and query of `url` count. Links name the cell's public address, which may be any host. */
  send(call: VimCall): Promise<VimReply> {
    const url = new URL(this.#origin);
    ({ pathname: url.pathname, search: url.search } = new URL(call.url, url));
    return this.#http.send({ ...call, url: url.href });
  }

  close(): Promise<void> {
    return this.#http.close();
  }
}

export function succeeded({ status }: VimReply): boolean {
  return status >= 200 && status < 300;
}

export function documentOf(call: CallDescription, reply: VimReply): Xml {
  if (!succeeded(reply)) throw responseError(call, reply);
  const xml = Xml.parse(reply.text);
  if (xml?.dom.namespaceURI?.startsWith('http://www.vmware.com/vcloud/')) return xml;
  throw new VimError(
    `Asked to ${call.purpose}, the VIM answered with something other than Cloud Director's XML. Check the connector's url.`,
    { transient: true },
  );
}
