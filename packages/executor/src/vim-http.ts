import { readFileSync } from 'node:fs';
import type { IncomingHttpHeaders } from 'node:http';
import { type Connector, type Host, messageOf, SetupError } from '@refit/runtime';
import { Histogram } from 'prom-client';
import { Agent, type Dispatcher, request } from 'undici';
import type { Job } from './driver.ts';
import { NoReply, VimError } from './errors.ts';

export interface VimCall {
  /** A short fixed name for metrics and messages, such as `create port`. */
  readonly name: string;
  readonly method: Dispatcher.HttpMethod;
  readonly url: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | Buffer;
  /** Set on every call that changes the VIM, which is then made only while the job holds its lease. */
  readonly changesFor?: Pick<Job, 'assertHeld'>;
}

export interface VimReply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly text: string;
}

const CALLS = 'refit_vim_call_seconds';
const NEVER_CONNECTED = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|UND_ERR_CONNECT_TIMEOUT)$/;

/** HTTP to one connector: verified TLS, a time limit, metrics, and no redirects. Any status is a reply. */
export class VimHttp {
  readonly #vim: string;
  readonly #agent: Agent;
  readonly #timeoutMs: number;
  readonly #calls: Histogram;

  constructor({ config, metrics }: Host, { id, ca_file }: Pick<Connector, 'id' | 'ca_file'>) {
    this.#vim = id;
    this.#agent = new Agent({ connect: { ca: ca_file === undefined ? undefined : readCa(id, ca_file) } });
    this.#timeoutMs = config.limits.vim_call_seconds * 1000;
    this.#calls =
      (metrics.getSingleMetric(CALLS) as Histogram | undefined) ??
      new Histogram({
        name: CALLS,
        help: 'Calls to a VIM, by HTTP status',
        labelNames: ['vim', 'call', 'status'],
        registers: [metrics],
      });
  }

  async send({ name, method, url, headers, body, changesFor }: VimCall): Promise<VimReply> {
    changesFor?.assertHeld();
    const finished = this.#calls.startTimer({ vim: this.#vim, call: name });
    try {
      const signal = AbortSignal.timeout(this.#timeoutMs);
      const reply = await request(url, { dispatcher: this.#agent, method, headers, body, signal });
      const text = await reply.body.text();
      finished({ status: reply.statusCode });
      return { status: reply.statusCode, headers: reply.headers, text };
    } catch (thrown) {
      finished({ status: 'none' });
      throw this.#unreachable(name, url, thrown);
    }
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }

  #unreachable(name: string, url: string, thrown: unknown): VimError {
    const cause = `The VIM "${this.#vim}" at ${new URL(url).origin} did not answer "${name}": ${messageOf(thrown)}.`;
    const code = String((thrown as NodeJS.ErrnoException).code);
    if (/CERT|SIGNATURE/.test(code))
      return new VimError(`${cause} Check its address, or name its CA in the connector's ca_file.`);
    return NEVER_CONNECTED.test(code) ? new VimError(cause, { transient: true }) : new NoReply(cause);
  }
}

function readCa(vim: string, file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (thrown) {
    throw new SetupError(`The CA file of the VIM "${vim}" cannot be read: ${messageOf(thrown)}`);
  }
}
