import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { excerpt } from '@refit/model';
import { protocolError } from '../errors.ts';
import type { DataNode } from './tree.ts';
import type { Prefixes } from './xpath.ts';

interface Query {
  readonly expression: string;
  readonly prefixes: Prefixes;
  readonly roots: readonly DataNode[];
}

type WorkerReply = { readonly error: string } | { readonly indexes?: number[]; readonly truth: boolean };

export interface FilterResult {
  /** Absent if the expression gives a string, a number or a boolean. */
  readonly nodes?: Set<DataNode>;
  readonly truth: boolean;
}

const HEAP_MB = 512;

/** Full XPath 1.0, one expression at a time on a thread of its own, where a costly one can be stopped. */
export class XPathEngine {
  readonly #limitMs: number;
  #worker: Worker | undefined;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(limitMs: number) {
    this.#limitMs = limitMs;
  }

  async evaluate(query: Query): Promise<FilterResult> {
    const running = this.#queue.then(() => this.#run(query));
    this.#queue = running.catch(() => {});
    const answer = await running;
    if ('error' in answer)
      throw protocolError('invalid-value', `The filter is not XPath 1.0: ${excerpt(answer.error, 200)}`);
    const all = inDocumentOrder(query.roots);
    return {
      truth: answer.truth,
      nodes: answer.indexes && new Set(answer.indexes.flatMap((at) => all[at] ?? [])),
    };
  }

  async stop(): Promise<void> {
    await this.#queue;
    await this.#discard();
  }

  async #run(query: Query): Promise<WorkerReply> {
    const worker = this.#worker ?? (await this.#start());
    const late = new AbortController();
    worker.postMessage(query);
    const timer = setTimeout(() => late.abort(), this.#limitMs);
    try {
      const [answer] = await once(worker, 'message', { signal: late.signal });
      return answer;
    } catch (err) {
      await this.#discard();
      if (!late.signal.aborted && (err as NodeJS.ErrnoException).code !== 'ERR_WORKER_OUT_OF_MEMORY')
        throw err;
      throw protocolError(
        'resource-denied',
        `The XPath needs more than ${this.#limitMs} ms or ${HEAP_MB} MB. Begin it with a plain path to what it concerns, or raise limits.xpath_ms.`,
      );
    } finally {
      clearTimeout(timer);
    }
  }

  async #start(): Promise<Worker> {
    const worker = new Worker(new URL('./xpath-worker.js', import.meta.url), {
      resourceLimits: { maxOldGenerationSizeMb: HEAP_MB },
    });
    // `#run` sees errors during a query. Without this listener, an error between queries would end the process.
    worker.on('error', () => {});
    // A warm-up query, so that the worker's start-up time does not count against a client's time limit.
    worker.postMessage({ expression: '/', prefixes: new Map(), roots: [] } satisfies Query);
    await once(worker, 'message');
    this.#worker = worker;
    return worker;
  }

  async #discard(): Promise<void> {
    const worker = this.#worker;
    this.#worker = undefined;
    await worker?.terminate();
  }
}

function inDocumentOrder(nodes: readonly DataNode[], all: DataNode[] = []): DataNode[] {
  for (const node of nodes) {
    all.push(node);
    inDocumentOrder(node.children, all);
  }
  return all;
}
