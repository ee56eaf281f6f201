import { setMaxListeners } from 'node:events';
import type { Message } from '../bus.ts';
import type { Delivery } from '../intake.ts';
import { DELIVERY_LIMIT } from '../rules.ts';

interface Entry {
  readonly place: number;
  readonly message: Message;
  returns: number;
}

/** A consumer, as its queue sees it. */
export class Taker {
  readonly held = new Set<Entry>();
  readonly over = new AbortController();

  constructor(
    readonly prefetch: number,
    readonly take: (delivery: Delivery) => void,
  ) {
    setMaxListeners(0, this.over.signal);
  }

  hasRoom(): boolean {
    return !this.over.signal.aborted && (this.prefetch === 0 || this.held.size < this.prefetch);
  }
}

/** Behaves as a quorum queue does. It uses no timers, so it runs the same on virtual time. */
export class MemoryQueue {
  private waiting: Entry[] = [];
  private takers: Taker[] = [];
  private places = 0;

  constructor(
    private readonly ordered: boolean,
    private readonly deadLetter: (message: Message) => void,
  ) {}

  get depth(): number {
    return this.waiting.length;
  }

  push(message: Message): void {
    this.waiting.push({ place: this.places++, message, returns: 0 });
    this.dispatchSoon();
  }

  dropOldestBeyond(most: { messages: number; bytes: number }): void {
    let bytes = this.waiting.reduce((sum, { message }) => sum + message.body.length, 0);
    while (this.depth > most.messages || bytes > most.bytes)
      bytes -= this.waiting.shift()?.message.body.length ?? 0;
  }

  attach(taker: Taker): void {
    this.takers.push(taker);
    this.dispatchSoon();
  }

  /** What the taker still holds goes back to its place in the queue. */
  detach(taker: Taker): void {
    taker.over.abort();
    this.takers = this.takers.filter((other) => other !== taker);
    const returned: Entry[] = [];
    for (const entry of taker.held) {
      entry.returns += 1;
      if (entry.returns > DELIVERY_LIMIT) this.deadLetter(entry.message);
      else returned.push(entry);
    }
    taker.held.clear();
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
    this.waiting = [...entries, ...this.waiting].sort((a, b) => a.place - b.place);
    this.dispatchSoon();
  }

  /** A handler never runs inside the call that caused its delivery. */
  private dispatchSoon(): void {
    void Promise.resolve().then(() => this.dispatch());
  }

  private dispatch(): void {
    for (;;) {
      const taker = this.takers.find((next, index) => next.hasRoom() && (index === 0 || !this.ordered));
      const entry = taker && this.waiting.shift();
      if (!taker || !entry) return;
      if (!this.ordered) this.takers = [...this.takers.filter((other) => other !== taker), taker];
      taker.held.add(entry);
      const ack = (): void => {
        if (taker.held.delete(entry)) this.dispatchSoon();
      };
      taker.take({ message: entry.message, over: taker.over.signal, ack });
    }
  }
}
