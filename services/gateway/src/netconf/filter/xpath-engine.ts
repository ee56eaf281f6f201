import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { excerpt } from '@refit/model';
import { protocolError } from '../errors.ts';
import type { DataNode } from './tree.ts';
import type { Prefixes } from './xpath.ts';

interface Question {
  readonly expression: string;
  readonly prefixes: Prefixes;
  readonly roots: readonly DataNode[];
}

type Answer = { readonly error: string } | { readonly places?: number[]; readonly truth: boolean };

export interface Value {
  /** Absent if the expression gives a string, a number or a boolean. */
  readonly nodes?: Set<DataNode>;
  readonly truth: boolean;
}

const HEAP_MB = 512;

/** Full XPath 1.0, one expression at a time on a thread of its own, where a costly one can be stopped. */
export class XPathEngine {
  readonly #limitMs: number;
  #worker: Worker | undefined;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(limitMs: number) {
    this.#limitMs = limitMs;
  }

  async evaluate(question: Question): Promise<Value> {
    const asking = this.#turn.then(() => this.#ask(question));
    this.#turn = asking.catch(() => {});
    const answer = await asking;
    if ('error' in answer)
      throw protocolError('invalid-value', `The filter is not XPath 1.0: ${excerpt(answer.error, 200)}`);
    const all = inDocumentOrder(question.roots);
    return {
      truth: answer.truth,
      nodes: answer.places && new Set(answer.places.flatMap((at) => all[at] ?? [])),
    };
  }

  async stop(): Promise<void> {
    await this.#turn;
    await this.#discard();
  }

  async #ask(question: Question): Promise<Answer> {
    const worker = this.#worker ?? (await this.#start());
    const late = new AbortController();
    worker.postMessage(question);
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
    // An error reaches whoever is waiting. Without a listener, one in between would end the process.
    worker.on('error', () => {});
    // A first question, so that the time to load counts against nobody's.
    worker.postMessage({ expression: '/', prefixes: new Map(), roots: [] } satisfies Question);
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
