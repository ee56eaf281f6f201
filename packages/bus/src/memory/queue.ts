import { setMaxListeners } from 'node:events';
import { DELIVERY_LIMIT } from '../broker-rules.ts';
import type { Message } from '../bus.ts';
import type { Delivery } from '../dispatcher.ts';

interface Entry {
  readonly sequence: number;
  readonly message: Message;
  returns: number;
}

/** A consumer, as its queue sees it. */
export class MemoryConsumer {
  readonly held = new Set<Entry>();
  readonly cancelled = new AbortController();

  constructor(
    readonly prefetch: number,
    readonly take: (delivery: Delivery) => void,
  ) {
    setMaxListeners(0, this.cancelled.signal);
  }

  hasRoom(): boolean {
    return !this.cancelled.signal.aborted && (this.prefetch === 0 || this.held.size < this.prefetch);
  }
}

/** Behaves as a quorum queue does. It uses no timers, so it runs the same on virtual time. */
export class MemoryQueue {
  private waiting: Entry[] = [];
  private consumers: MemoryConsumer[] = [];
  private nextSequence = 0;

  constructor(
    private readonly ordered: boolean,
    private readonly deadLetter: (message: Message) => void,
  ) {}

  get depth(): number {
    return this.waiting.length;
  }

  push(message: Message): void {
    this.waiting.push({ sequence: this.nextSequence++, message, returns: 0 });
    this.dispatchSoon();
  }

  dropOldestBeyond(most: { messages: number; bytes: number }): void {
    let bytes = this.waiting.reduce((sum, { message }) => sum + message.body.length, 0);
    while (this.depth > most.messages || bytes > most.bytes)
      bytes -= this.waiting.shift()?.message.body.length ?? 0;
  }

  attach(consumer: MemoryConsumer): void {
    this.consumers.push(consumer);
    this.dispatchSoon();
  }

  /** The consumer's unacknowledged messages go back to their places in the queue. */
  detach(consumer: MemoryConsumer): void {
    consumer.cancelled.abort();
    this.consumers = this.consumers.filter((other) => other !== consumer);
    const returned: Entry[] = [];
    for (const entry of consumer.held) {
      entry.returns += 1;
      if (entry.returns > DELIVERY_LIMIT) this.deadLetter(entry.message);
      else returned.push(entry);
    }
    consumer.held.clear();
    this.restore(returned);
  }

  async browse(limit: number, visit: (message: Message) => Promise<boolean>): Promise<void> {
    const held = new Set(this.waiting.splice(0, limit));
    try {
      for (const entry of held) if (await visit(entry.message)) held.delete(entry);
    } finally {
      this.restore([...held]);
    }
  }

  private restore(entries: Entry[]): void {
    this.waiting = [...entries, ...this.waiting].sort((a, b) => a.sequence - b.sequence);
    this.dispatchSoon();
  }

  /** A handler never runs inside the call that caused its delivery. */
  private dispatchSoon(): void {
    void Promise.resolve().then(() => this.dispatch());
  }

  private dispatch(): void {
    for (;;) {
      const consumer = this.consumers.find((next, index) => next.hasRoom() && (index === 0 || !this.ordered));
      const entry = consumer && this.waiting.shift();
      if (!consumer || !entry) return;
      if (!this.ordered) this.consumers = [...this.consumers.filter((other) => other !== consumer), consumer];
      consumer.held.add(entry);
      const ack = (): void => {
        if (consumer.held.delete(entry)) this.dispatchSoon();
      };
      consumer.take({ message: entry.message, cancelled: consumer.cancelled.signal, ack });
    }
  }
}
