import { type Bus, BusUnavailable, Declined, type Message } from '@refit/bus';
import type { Result } from '@refit/messages';
import { type Host, type Loop, sleep, startLoop } from '@refit/runtime';
import {
  comparePositions,
  type JournalEntry,
  type Ledger,
  type ReplyAddress,
  type RequestEnd,
} from '@refit/store';
import { type Leadership, startFollower } from './journal-follower.ts';
import { Sender } from './sender.ts';
import { eventPublications, type Publication, resultMessage, resultTopic } from './topic-messages.ts';

/** Journal entries that may be unconfirmed on the topics before reading pauses. */
const WINDOW = 5000;
/** How often the cursor is saved, and so how much a crash makes the next notifier repeat. */
const SAVE_MS = 100;
/** A pass ends this long before its repeat begins, so that no new message overtakes those that are repeated. */
const REPEAT_GAP_MS = 100;

/** Publishes the journal to the topics and the reply queues: in order, and at least once. */
export function startTopicPublisher(host: Host, bus: Bus, ledger: Ledger): Pick<Loop, 'stop'> {
  const deps = { host, ledger, sender: new Sender(host, bus) };
  return startFollower('topics', host, ledger, async (leadership) => {
    // Throwing gives the lease up, perhaps to a notifier that can reach the broker.
    if (!bus.ready()) throw new BusUnavailable('The broker cannot be reached.');
    let start: Start | undefined = { from: leadership.from, repliedUpTo: leadership.from };
    while (start && !leadership.stopping.aborted) start = await new Pass(deps, leadership, start).run();
  });
}

interface PassDeps {
  readonly host: Host;
  readonly ledger: Ledger;
  readonly sender: Sender;
}

interface Start {
  readonly from: string;
  /** An earlier pass has sent the replies up to this position. */
  readonly repliedUpTo: string;
}

/**
 * One pass over the journal. It publishes without waiting for each confirm, and an event never waits for an earlier
 * request's Result to be read. An error ends it, and the next leader starts after the last page that was confirmed.
 *
 * A subscriber's queue that declines a message may only be choosing a new leader. Publishing goes on for the others,
 * and when the queue has had time for that, a second pass repeats everything from the declined message on.
 */
class Pass {
  readonly #deps: PassDeps;
  readonly #leadership: Leadership;
  readonly #start: Start;
  readonly #halt = new AbortController();
  #fault: unknown;
  #repeatAt: number | undefined;
  /** By deployment: resolves once all its Results so far have been handed to the broker. A large one takes long to read. */
  readonly #resultsSent = new Map<string, Promise<unknown>>();
  /** Resolves once the topics have confirmed every page so far, or have failed. */
  #topicsSettled: Promise<void> = Promise.resolve();
  /** The same, for the replies too. Reading never waits for those. */
  #settled: Promise<void> = Promise.resolve();
  #unconfirmed = 0;
  #read: string;
  #confirmed: string;
  #saved: string;

  constructor(deps: PassDeps, leadership: Leadership, start: Start) {
    this.#deps = deps;
    this.#leadership = leadership;
    this.#start = start;
    this.#read = this.#confirmed = this.#saved = start.from;
  }

  /** Returns where a second pass has to start, if one is needed. */
  async run(): Promise<Start | undefined> {
    const { stopping } = this.#leadership;
    const halt = (): void => this.#halt.abort();
    stopping.addEventListener('abort', halt);
    const saver = startLoop("Saving the topics' cursor", this.#deps.host.log, async () => {
      await this.#save();
      return SAVE_MS;
    });
    try {
      for await (const page of this.#deps.ledger.journal.follow(this.#start.from, this.#halt.signal)) {
        this.#publishPage(page);
        if (this.#unconfirmed > WINDOW) await this.#topicsSettled;
      }
    } finally {
      stopping.removeEventListener('abort', halt);
      await this.#settled;
      await saver.stop();
      await this.#save();
    }
    if (this.#fault) throw this.#fault;
    if (this.#repeatAt === undefined) return undefined;
    await sleep(this.#repeatAt - Date.now(), stopping);
    return { from: this.#confirmed, repliedUpTo: this.#read };
  }

  #publishPage(page: readonly JournalEntry[]): void {
    const replies: Promise<void>[] = [];
    const confirms = page.map(({ position, event, closing }) => {
      if (event) return this.#publish(eventPublications(event));
      const read = Promise.all([this.#resultOf(closing), this.#resultsSent.get(closing.part)]);
      const confirm = read.then(([end]) => {
        if (!end) return;
        const { id: requestId, status } = end.result;
        this.#deps.host.log.debug({ requestId, status }, 'Publishing a Result');
        const message = resultMessage(end.result);
        const published = closing.repeatedBy
          ? undefined
          : this.#publish([[resultTopic(end.result), message]]);
        if (comparePositions(position, this.#start.repliedUpTo) > 0)
          replies.push(...end.replies.map((address) => this.#reply(address, message)));
        return published;
      });
      const sent: Promise<unknown> = read
        .catch((err) => this.#fail(err))
        .then(() => this.#resultsSent.get(closing.part) === sent && this.#resultsSent.delete(closing.part));
      this.#resultsSent.set(closing.part, sent);
      return confirm;
    });
    const last = page.at(-1)?.position ?? this.#read;
    this.#read = last;
    this.#unconfirmed += page.length;
    this.#topicsSettled = Promise.all([
      this.#topicsSettled,
      ...confirms.map((one) => one.catch((err) => this.#fail(err))),
    ]).then(() => {
      this.#unconfirmed -= page.length;
    });
    this.#settled = Promise.all([this.#settled, this.#topicsSettled.then(() => Promise.all(replies))]).then(
      () => {
        if (!this.#fault && this.#repeatAt === undefined) this.#confirmed = last;
      },
    );
  }

  async #resultOf(end: RequestEnd): Promise<{ result: Result; replies: ReplyAddress[] } | undefined> {
    const { requests } = this.#deps.ledger;
    if (!end.repeatedBy) return requests.endedBy(end);
    const result = await requests.result(end.requestId);
    return result && { result, replies: [end.repeatedBy] };
  }

  async #publish(publications: readonly Publication[]): Promise<void> {
    if (!this.#mayPublish()) return;
    await Promise.all(
      publications.map(([to, message]) =>
        this.#deps.sender
          .publish(to, message)
          .catch((err) => (err instanceof Declined ? this.#repeatLater(err) : this.#fail(err))),
      ),
    );
  }

  async #reply(address: ReplyAddress, message: Message): Promise<void> {
    if (!this.#mayPublish()) return;
    await this.#deps.sender
      .reply(address, message, this.#leadership.stopping)
      .catch((err) => this.#fail(err));
  }

  #mayPublish(): boolean {
    if (!this.#leadership.lease.held()) this.#fail(new Error('The lease on the topics ran out.'));
    return !this.#fault;
  }

  #repeatLater({ retryAt, message }: Declined): void {
    if (this.#repeatAt !== undefined) return;
    this.#repeatAt = retryAt;
    this.#deps.host.log.warn({ reason: message }, 'Messages will be published a second time');
    void sleep(retryAt - REPEAT_GAP_MS - Date.now(), this.#halt.signal).then(() => this.#halt.abort());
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
