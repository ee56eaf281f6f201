import { type Bus, BusUnavailable, Unsendable } from '@refit/bus';
import { type Host, type Loop, startLoop } from '@refit/runtime';
import type { JournalEntry, Ledger } from '@refit/store';
import { Counter } from 'prom-client';
import { type Leadership, startFollower } from './journal-follower.ts';
import { eventPublications, type Publication, resultPublications } from './topic-messages.ts';

/** Journal entries that may be unconfirmed before reading pauses. */
const WINDOW = 1000;
/** How often the cursor is saved, and so how much a crash makes the next notifier repeat. */
const SAVE_MS = 100;

/** Publishes the journal to the topics and the reply queues: in order, and at least once. */
export function startTopicPublisher(host: Host, bus: Bus, ledger: Ledger): Pick<Loop, 'stop'> {
  const published = new Counter({
    name: 'refit_published_total',
    help: 'Events and Results that the broker confirmed',
    labelNames: ['to'],
    registers: [host.metrics],
  });
  return startFollower('topics', host, ledger, async (leadership) => {
    // Throwing gives the lease up, perhaps to a notifier that can reach the broker.
    if (!bus.ready()) throw new BusUnavailable('The broker cannot be reached.');
    await new TopicPublisher({ host, bus, ledger, published }, leadership).run();
  });
}

interface PublisherDeps {
  readonly host: Host;
  readonly bus: Bus;
  readonly ledger: Ledger;
  readonly published: Counter<'to'>;
}

/**
 * Publishes without waiting for each confirm, and an event never waits for an earlier request's Result to be read. The
 * first error ends the run, and the next leader starts again after the last page that was fully confirmed.
 */
class TopicPublisher {
  readonly #deps: PublisherDeps;
  readonly #leadership: Leadership;
  readonly #halt = new AbortController();
  #fault: unknown;
  /** Resolves once every Result so far has been handed to the broker. */
  #resultsSent: Promise<unknown> = Promise.resolve();
  /** Resolves once every page so far has been confirmed, or has failed. */
  #settled: Promise<void> = Promise.resolve();
  #unconfirmed = 0;
  #confirmed: string;
  #saved: string;

  constructor(deps: PublisherDeps, leadership: Leadership) {
    this.#deps = deps;
    this.#leadership = leadership;
    this.#confirmed = this.#saved = leadership.from;
  }

  async run(): Promise<void> {
    const { from, stopping } = this.#leadership;
    if (stopping.aborted) return;
    const halt = (): void => this.#halt.abort();
    stopping.addEventListener('abort', halt);
    const saver = startLoop("Saving the topics' cursor", this.#deps.host.log, async () => {
      await this.#save();
      return SAVE_MS;
    });
    try {
      for await (const page of this.#deps.ledger.journal.follow(from, this.#halt.signal)) {
        this.#publishPage(page);
        if (this.#unconfirmed > WINDOW) await this.#settled;
      }
    } finally {
      stopping.removeEventListener('abort', halt);
      await this.#settled;
      await saver.stop();
      await this.#save();
    }
    if (this.#fault) throw this.#fault;
  }

  #publishPage(page: readonly JournalEntry[]): void {
    const confirms = page.map(({ event, closing }) => {
      if (event) return this.#publish(eventPublications(event));
      const read = Promise.all([this.#deps.ledger.requests.endedBy(closing), this.#resultsSent]);
      const confirm = read.then(([end]) => {
        if (!end) return;
        const { id: requestId, status } = end.result;
        this.#deps.host.log.debug({ requestId, status }, 'Publishing a Result');
        return this.#publish(resultPublications(end.result, end.replies));
      });
      this.#resultsSent = read.then(
        () => {},
        (err) => this.#fail(err),
      );
      return confirm;
    });
    this.#unconfirmed += page.length;
    this.#settled = Promise.all([
      this.#settled,
      ...confirms.map((one) => one.catch((err) => this.#fail(err))),
    ]).then(() => {
      this.#unconfirmed -= page.length;
      if (!this.#fault) this.#confirmed = page.at(-1)?.position ?? this.#confirmed;
    });
  }

  async #publish(publications: readonly Publication[]): Promise<void> {
    const { bus, host, published } = this.#deps;
    if (!this.#leadership.lease.held()) this.#fail(new Error('The lease on the topics ran out.'));
    if (this.#fault) return;
    await Promise.all(
      publications.map(async ([to, message]) => {
        try {
          await bus.publish(to, message);
          published.inc({ to: 'topic' in to ? to.topic : 'reply' });
        } catch (err) {
          if (!(err instanceof Unsendable)) throw err;
          host.log.error(
            { err, to, messageId: message.messageId },
            'A message cannot be sent, and is skipped',
          );
        }
      }),
    );
  }

  #fail(fault: unknown): void {
    this.#fault ??= fault;
    this.#halt.abort();
  }

  async #save(): Promise<void> {
    const position = this.#confirmed;
    if (position === this.#saved) return;
    await this.#leadership.cursor.advance(position, this.#leadership.lease);
    this.#saved = position;
  }
}
