import { type Job, VimError, type VimHttp } from '@refit/executor';
import { parseXml, UnreadableError, type XmlElement } from '@refit/model';
import { SoapFault } from './fault.ts';
import { type MoRef, printCall, SOAP, type SoapFields, SoapValue } from './xml.ts';

export interface SoapCall {
  readonly method: string;
  readonly on: MoRef;
  readonly with?: SoapFields;
  /** Completes "vCenter could not …". */
  readonly purpose: string;
  readonly changesFor?: Job;
}

export interface SoapResponse {
  readonly returned: readonly SoapValue[];
  /** The first of them. */
  readonly value: SoapValue;
  readonly cookie?: string;
}

/** A file to write to a datastore, in place of any that is there. */
export interface Upload {
  /** The datacenter's inventory path. */
  readonly datacenter: string;
  readonly datastore: string;
  readonly file: string;
  readonly content: Buffer;
  readonly changesFor: Job;
}

/** vCenter's SOAP service, and the file service beside it. It knows nothing of logging in. */
export class Endpoint {
  readonly #http: VimHttp;
  readonly #url: URL;

  constructor(http: VimHttp, url: string) {
    this.#http = http;
    this.#url = new URL(url);
    if (this.#url.pathname === '/') this.#url.pathname = '/sdk';
  }

  async send(call: SoapCall, cookie?: string): Promise<SoapResponse> {
    const { status, headers, text } = await this.#http.send({
      name: call.method,
      method: 'POST',
      url: this.#url.href,
      headers: {
        'content-type': 'text/xml; charset=utf-8',
        soapaction: '"urn:vim25/6.5"',
        ...(cookie && { cookie }),
      },
      body: printCall(call.method, call.on, call.with ?? {}),
      changesFor: call.changesFor,
    });
    const content = contentOf(text);
    if (!content) throw this.#notSoap(call, status);
    if (content.namespace === SOAP) throw faultOf(call, content);
    const returned = new SoapValue(content).all('returnval');
    return {
      returned,
      value: returned[0] ?? new SoapValue(),
      cookie: /vmware_soap_session=[^;,]+/.exec(String(headers['set-cookie']))?.[0],
    };
  }

  async upload({ datacenter, datastore, file, content, changesFor }: Upload, cookie = ''): Promise<void> {
    const path = file.split('/').map(encodeURIComponent).join('/');
    const query = `dcPath=${encodeURIComponent(datacenter)}&dsName=${encodeURIComponent(datastore)}`;
    const { status } = await this.#http.send({
      name: 'upload file',
      method: 'PUT',
      url: new URL(`${this.#url.pathname.replace(/\/sdk\/?$/, '')}/folder/${path}?${query}`, this.#url).href,
      headers: { 'content-type': 'application/octet-stream', cookie },
      body: content,
      changesFor,
    });
    if (status >= 200 && status < 300) return;
    // A 401 is also the answer to a login that has just expired, which the next attempt renews.
    throw new VimError(
      `vCenter answered the upload of [${datastore}] ${file} with HTTP ${status}. Check that the connector's user has Datastore.FileManagement there, and that any proxy passes /folder.`,
      { transient: status >= 500 || [401, 408, 429].includes(status) },
    );
  }

  close(): Promise<void> {
    return this.#http.close();
  }

  #notSoap({ method }: SoapCall, status: number): VimError {
    const transient = status >= 500 || status === 429;
    const advice = transient ? '' : " Check the connector's url, which should end in /sdk.";
    const place = this.#url.origin + this.#url.pathname;
    return new VimError(`${place} answered ${method} with HTTP ${status} and no SOAP reply.${advice}`, {
      transient,
    });
  }
}

function contentOf(text: string): XmlElement | undefined {
  try {
    return parseXml(text).children.find(({ namespace, name }) => namespace === SOAP && name === 'Body')
      ?.children[0];
  } catch (thrown) {
    if (thrown instanceof UnreadableError) return undefined;
    throw thrown;
  }
}

function faultOf({ purpose }: SoapCall, fault: XmlElement): SoapFault {
  const part = (name: string): XmlElement | undefined => fault.children.find((child) => child.name === name);
  return new SoapFault(purpose, new SoapValue(part('detail')?.children[0]), part('faultstring')?.text ?? '');
}
