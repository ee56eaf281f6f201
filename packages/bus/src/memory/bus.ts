import type { Queue } from '@refit/messages';
import { type Logger, messageOf } from '@refit/runtime';
import {
  type Bus,
  BusUnavailable,
  type Consumer,
  type Destination,
  type Handler,
  type Message,
} from '../bus.ts';
import { Intake } from '../intake.ts';
import { answerFailed, excuseStranger, nobodyAnswers, within } from '../outcomes.ts';
import { checkSendable } from '../rules.ts';
import type { MemoryBroker, Respond } from './broker.ts';
import { Taker } from './queue.ts';

/** One connection to a `MemoryBroker`. */
export class MemoryBus implements Bus {
  private open = true;
  private readonly releases = new Set<() => void>();

  constructor(
    private readonly broker: MemoryBroker,
    readonly account: string,
    private readonly log: Logger,
  ) {}

  ready(): boolean {
    return this.open;
  }

  async publish(to: Destination, message: Message): Promise<void> {
    try {
      checkSendable(this.broker.namespace, this.account, to, message);
      this.connected().route(to, message);
    } catch (err) {
      excuseStranger(to, err, this.log);
    }
  }

  async consume(queue: Queue, prefetch: number, handler: Handler): Promise<Consumer> {
    const source = this.connected().queue(queue);
    const intake = new Intake(this, queue, handler, this.log);
    const taker = new Taker(prefetch, (delivery) => intake.take(delivery));
    source.attach(taker);
    const detach = this.hold(() => source.detach(taker));
    return {
      async stop(): Promise<void> {
        taker.over.abort();
        await intake.idle();
        detach();
      },
    };
  }

  async ask(queue: string, question: Buffer, timeoutMs: number): Promise<Buffer> {
    const respond = this.connected().nextAnswerer(queue);
    if (!respond) throw nobodyAnswers(queue);
    const answer = await within(timeoutMs, `The answer on ${queue}`, respond(question));
    this.connected();
    return answer;
  }

  async answer(queue: string, respond: Respond): Promise<Consumer> {
    const running = new Set<Promise<Buffer>>();
    const withdraw = this.hold(
      this.connected().addAnswerer(queue, async (question) => {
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
        withdraw();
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

  private connected(): MemoryBroker {
    if (!this.open) throw new BusUnavailable('The connection to the broker is closed.');
    return this.broker;
  }

  /** Gives a function that lets go early. Otherwise that happens when the connection drops. */
  private hold(letGo: () => void): () => void {
    const release = (): void => {
      if (this.releases.delete(release)) letGo();
    };
    this.releases.add(release);
    return release;
  }
}
