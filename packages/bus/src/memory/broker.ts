import { deadQueue, type Queue, type Topic } from '@refit/messages';
import { createLog, type Logger } from '@refit/runtime';
import { MOST_PARKED, OVER_DELIVERY_LIMIT } from '../broker-rules.ts';
import type { Destination, Message } from '../bus.ts';
import { withParkingHeaders } from '../parked.ts';
import { type Broker, MemoryBus, type Respond } from './bus.ts';
import { MemoryQueue } from './queue.ts';

type Listener = (message: Message, key: string) => void;

const silent = createLog('silent', { write: () => {} });

/**
 * An in-memory stand-in for RabbitMQ, for running in one process and for tests. Topics and replies are not queued: a
 * message that has no listener is lost.
 */
export class MemoryBroker implements Broker {
  private readonly queues = new Map<string, MemoryQueue>();
  private readonly listeners = new Set<{ readonly source: Topic | 'replies'; readonly listener: Listener }>();
  private readonly responders = new Set<{ readonly queue: string; readonly respond: Respond }>();

  constructor(readonly namespace = 'refit') {}

  connect({ account = 'refit', log = silent }: { account?: string; log?: Logger } = {}): MemoryBus {
    return new MemoryBus(this, account, log);
  }

  /** Gives a function that ends the subscription. */
  subscribe(topic: Topic, listener: Listener): () => void {
    return register(this.listeners, { source: topic, listener });
  }

  /** The listener gets every reply, with the name of the queue that it is for. */
  subscribeToReplies(listener: Listener): () => void {
    return register(this.listeners, { source: 'replies', listener });
  }

  route(to: Destination, message: Message): void {
    if ('queue' in to) {
      this.queue(to.queue).push(message);
      if (to.queue.name === deadQueue.name) this.queue(deadQueue).dropOldestBeyond(MOST_PARKED);
      return;
    }
    const [wanted, key] = 'topic' in to ? [to.topic, to.key] : ['replies', to.replyTo];
    for (const { source, listener } of this.listeners) if (source === wanted) listener(message, key);
  }

  queue({ name, ordered }: Queue): MemoryQueue {
    let queue = this.queues.get(name);
    if (!queue) {
      queue = new MemoryQueue(ordered === true, (message) =>
        this.route({ queue: deadQueue }, withParkingHeaders(message, name, OVER_DELIVERY_LIMIT, Date.now())),
      );
      this.queues.set(name, queue);
    }
    return queue;
  }

  addResponder(queue: string, respond: Respond): () => void {
    return register(this.responders, { queue, respond });
  }

  /** Round robin. */
  nextResponder(queue: string): Respond | undefined {
    const next = [...this.responders].find((responder) => responder.queue === queue);
    if (next && this.responders.delete(next)) this.responders.add(next);
    return next?.respond;
  }
}

function register<T>(members: Set<T>, member: T): () => void {
  members.add(member);
  return () => void members.delete(member);
}
