import { deadQueue, type Queue, type Topic } from '@refit/messages';
import { createLog, type Logger } from '@refit/runtime';
import type { Destination, Message } from '../bus.ts';
import { labelled } from '../parked.ts';
import { MOST_PARKED, OVER_DELIVERY_LIMIT } from '../rules.ts';
import { MemoryBus } from './bus.ts';
import { MemoryQueue } from './queue.ts';

type Listener = (message: Message, key: string) => void;
export type Respond = (question: Buffer) => Promise<Buffer>;

const silent = createLog('silent', { write: () => {} });

/** RabbitMQ's twin, for running in one process and for tests. Topics and replies keep nothing: they are heard or lost. */
export class MemoryBroker {
  private readonly queues = new Map<string, MemoryQueue>();
  private readonly listeners = new Set<{ readonly hears: Topic | 'replies'; readonly listener: Listener }>();
  private readonly answerers = new Set<{ readonly queue: string; readonly respond: Respond }>();

  constructor(readonly namespace = 'refit') {}

  connect({ account = 'refit', log = silent }: { account?: string; log?: Logger } = {}): MemoryBus {
    return new MemoryBus(this, account, log);
  }

  /** Gives a function that ends the subscription. */
  subscribe(topic: Topic, listener: Listener): () => void {
    return enrol(this.listeners, { hears: topic, listener });
  }

  /** Hears every reply, with the name of the queue that it is for. */
  subscribeToReplies(listener: Listener): () => void {
    return enrol(this.listeners, { hears: 'replies', listener });
  }

  route(to: Destination, message: Message): void {
    if ('queue' in to) {
      this.queue(to.queue).push(message);
      if (to.queue.name === deadQueue.name) this.queue(deadQueue).dropOldestBeyond(MOST_PARKED);
      return;
    }
    const [source, key] = 'topic' in to ? [to.topic, to.key] : ['replies', to.replyTo];
    for (const { hears, listener } of this.listeners) if (hears === source) listener(message, key);
  }

  queue({ name, ordered }: Queue): MemoryQueue {
    let queue = this.queues.get(name);
    if (!queue) {
      queue = new MemoryQueue(ordered === true, (message) =>
        this.route({ queue: deadQueue }, labelled(message, name, OVER_DELIVERY_LIMIT, Date.now())),
      );
      this.queues.set(name, queue);
    }
    return queue;
  }

  addAnswerer(queue: string, respond: Respond): () => void {
    return enrol(this.answerers, { queue, respond });
  }

  /** They take turns. */
  nextAnswerer(queue: string): Respond | undefined {
    const next = [...this.answerers].find((answerer) => answerer.queue === queue);
    if (next && this.answerers.delete(next)) this.answerers.add(next);
    return next?.respond;
  }
}

function enrol<T>(members: Set<T>, member: T): () => void {
  members.add(member);
  return () => void members.delete(member);
}
