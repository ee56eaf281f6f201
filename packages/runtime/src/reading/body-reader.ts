import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Reading, ReadOptions } from '@refit/model';
import type { Limits } from '../config/limits.ts';
import type { Host } from '../service.ts';
import { type Answers, type Job, runJob } from './jobs.ts';

/** Reading this much takes some milliseconds at the worst. */
const INLINE_BYTES = 32 * 1024;

export const isLargeBody = (body: Uint8Array): boolean => body.length > INLINE_BYTES;

/**
 * Parses what users send. A large body can take seconds, so it is read on another thread. Users take turns there, one
 * body each.
 */
export class BodyReader {
  readonly #limits: Limits;
  readonly #script: URL | undefined;
  readonly #lastOfUser = new Map<string, Promise<unknown>>();
  #last: Promise<unknown> = Promise.resolve();
  #thread: Worker | undefined;

  constructor({ config, readerScript }: Host) {
    this.#limits = config.limits;
    this.#script = readerScript;
  }

  request(
    user: string,
    body: Uint8Array,
    given: Pick<ReadOptions, 'contentType' | 'defaultOperation'>,
  ): Promise<Reading> {
    const { request_bytes: maxBytes, deployments_per_request: maxDeployments } = this.#limits;
    return this.#run(user, { read: 'request', body, options: { ...given, maxBytes, maxDeployments } });
  }

  /** A NETCONF message. The `config` element of an edit comes back empty. */
  rpc(user: string, body: Uint8Array): Promise<Answers['rpc']> {
    return this.#run(user, { read: 'rpc', body });
  }

  async stop(): Promise<void> {
    await Promise.all(this.#lastOfUser.values());
    await this.#thread?.terminate();
    this.#thread = undefined;
  }

  async #run<Kind extends Job['read']>(user: string, job: Job & { read: Kind }): Promise<Answers[Kind]> {
    const script = this.#script;
    if (!script || !isLargeBody(job.body)) return runJob(job) as Answers[Kind];
    const answer = Promise.resolve(this.#lastOfUser.get(user)).then(() => this.#enqueue(script, job));
    const ended = answer.catch(() => {});
    this.#lastOfUser.set(user, ended);
    await ended;
    if (this.#lastOfUser.get(user) === ended) this.#lastOfUser.delete(user);
    return answer as Promise<Answers[Kind]>;
  }

  #enqueue(script: URL, job: Job): Promise<unknown> {
    const answer = this.#last.then(async () => {
      this.#thread ??= new Worker(script).on('error', () => {
        this.#thread = undefined;
      });
      this.#thread.postMessage(job);
      return (await once(this.#thread, 'message'))[0];
    });
    this.#last = answer.catch(() => {});
    return answer;
  }
}
