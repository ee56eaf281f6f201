import type { Queue } from '@refit/messages';
import { type Logger, messageOf } from '@refit/runtime';
import { checkSendable } from '../broker-rules.ts';
import {
  type Bus,
  BusUnavailable,
  type Consumer,
  type Destination,
  type Handler,
  type Hold,
  type Message,
} from '../bus.ts';
import { Dispatcher } from '../dispatcher.ts';
import { answerFailed, nobodyAnswers, skipForeignQueue, withTimeout } from '../failures.ts';
import { MemoryConsumer, type MemoryQueue } from './queue.ts';

export type Respond = (question: Buffer) => Promise<Buffer>;

/** What a connection needs of `MemoryBroker`. */
export interface Broker {
  readonly namespace: string;
  route(to: Destination, message: Message): void;
  queue(queue: Queue): MemoryQueue;
  addResponder(queue: string, respond: Respond): () => void;
  nextResponder(queue: string): Respond | undefined;
}

/** One connection to a `MemoryBroker`. */
export class MemoryBus implements Bus {
  private open = true;
  private readonly releases = new Set<() => void>();

  constructor(
    private readonly broker: Broker,
    readonly account: string,
    private readonly log: Logger,
  ) {}

  ready(): boolean {
    return this.open;
  }

  async probe(): Promise<void> {
    this.connected();
  }

  async publish(to: Destination, message: Message): Promise<'skipped' | undefined> {
    try {
      checkSendable(this.broker.namespace, this.account, to, message);
      this.connected().route(to, message);
      return undefined;
    } catch (err) {
      return skipForeignQueue(to, err, this.log);
    }
  }

  async consume(queue: Queue, prefetch: number, handler: Handler, hold?: Hold): Promise<Consumer> {
    const source = this.connected().queue(queue);
    const dispatcher = new Dispatcher(this, queue, handler, this.log, hold);
    const consumer = new MemoryConsumer(prefetch, (delivery) => dispatcher.dispatch(delivery));
    source.attach(consumer);
    const detach = this.untilDisconnect(() => source.detach(consumer));
    return {
      async stop(): Promise<void> {
        consumer.cancelled.abort();
        await dispatcher.idle();
        detach();
      },
    };
  }

  async ask(queue: string, question: Buffer, timeoutMs: number): Promise<Buffer> {
    const respond = this.connected().nextResponder(queue);
    if (!respond) throw nobodyAnswers(queue);
    const answer = await withTimeout(timeoutMs, `The answer on ${queue}`, respond(question));
    this.connected();
    return answer;
  }

  async answer(queue: string, respond: Respond): Promise<Consumer> {
    const running = new Set<Promise<Buffer>>();
    const unregister = this.untilDisconnect(
      this.connected().addResponder(queue, async (question) => {
        const answering = Promise.resolve(question).then(respond);
        running.add(answering);
        try {
          const answer = await answering;
          this.connected();
          return answer;
        } catch (err) {
          throw answerFailed(queue, messageOf(err));
        } finally {
          running.delete(answering);
        }
      }),
    );
    return {
      async stop(): Promise<void> {
        unregister();
        await Promise.allSettled(running);
      },
    };
  }

  async depth(queue: Queue): Promise<number> {
    return this.connected().queue(queue).depth;
  }

  async browse(queue: Queue, limit: number, visit: (message: Message) => Promise<boolean>): Promise<void> {
    await this.connected().queue(queue).browse(limit, visit);
  }

  /** Drops the connection, as a dying process does: what it holds is delivered again, and its later calls fail. */
  crash(): void {
    this.open = false;
    for (const release of this.releases) release();
  }

  async close(): Promise<void> {
    this.crash();
  }

  private connected(): Broker {
    if (!this.open) throw new BusUnavailable('The connection to the broker is closed.');
    return this.broker;
  }

  /** Runs `cleanUp` when the connection drops, or earlier if the returned function is called. */
  private untilDisconnect(cleanUp: () => void): () => void {
    const release = (): void => {
      if (this.releases.delete(release)) cleanUp();
    };
    this.releases.add(release);
    return release;
  }
}
