import { type Event, notificationOf } from '@refit/messages';
import {
  ESC_NAMESPACE,
  excerpt,
  NOTIFICATION_NAMESPACE,
  printNotification,
  type XmlElement,
} from '@refit/model';
import { comparePositions, type JournalEntry, type Ledger, ORIGIN, positionBefore } from '@refit/store';
import { z } from 'zod';
import { mayRead } from '../core/access.ts';
import type { SessionContext } from './context.ts';
import { protocolError } from './errors.ts';
import { type Filter, readFilter } from './filter/filter.ts';
import { type DataNode, dataTree } from './filter/tree.ts';
import { child, textOf, XML_DECLARATION } from './rpc.ts';
import { retryWhileRedisIsDown, withDeadline } from './waiting.ts';

const STREAM_NAMESPACE = 'urn:ietf:params:xml:ns:netmod:notification';
const STREAMS = ['NETCONF', 'escEvent'];
/** The journal's positions follow Redis's clock, and events' times a planner's. */
const CLOCK_SKEW_MS = 60_000;
const dateTime = z.iso.datetime({ offset: true });

export async function streamList({ journal }: Ledger): Promise<DataNode> {
  const [oldest] = await journal.after(ORIGIN, 1);
  const since =
    oldest?.event?.eventTime ??
    new Date(oldest ? Number.parseInt(oldest.position, 10) : Date.now()).toISOString();
  const stream = STREAMS.map((name) => ({
    name,
    description: 'Every escEvent',
    replaySupport: true,
    replayLogCreationTime: since,
  }));
  return dataTree('netconf', STREAM_NAMESPACE, { streams: { stream } }, { stream: ['name'] });
}

interface SubscriptionOptions {
  readonly filter: Filter;
  readonly start: number | undefined;
  readonly stop: number;
  /** The journal's end when the subscription was made. Replay goes up to it, and live events follow it. */
  readonly present: string;
}

/** An RFC 5277 subscription. It reads the journal only as fast as its client takes the notifications. */
export class Subscription {
  readonly #session: SessionContext;
  readonly #ledger: Ledger;
  readonly #options: SubscriptionOptions;
  /** The position of the last journal entry that was sent or skipped. */
  #position: string | undefined;

  private constructor(session: SessionContext, options: SubscriptionOptions) {
    this.#session = session;
    this.#ledger = session.shared.services.ledger;
    this.#options = options;
    this.#position = options.start === undefined ? options.present : undefined;
  }

  static async create(session: SessionContext, operation: XmlElement): Promise<Subscription> {
    const stream = textOf(operation, 'stream');
    if (stream !== undefined && !STREAMS.includes(stream))
      throw protocolError(
        'invalid-value',
        `There is no stream "${excerpt(stream)}". Use ${STREAMS.join(' or ')}.`,
      );
    const times = readTimes(operation);
    const filter = readFilter(child(operation, 'filter'), session.shared.xpath);
    // A broken expression is refused now, rather than at the first event.
    await filter.apply([]);
    return new Subscription(session, {
      ...times,
      filter,
      present: await session.shared.services.ledger.journal.end(),
    });
  }

  /** Resolves at the stopTime, or when the session ends. */
  async run(): Promise<void> {
    const { ended } = this.#session;
    const { journal } = this.#ledger;
    const { start, stop, present } = this.#options;
    if (start !== undefined) {
      await retryWhileRedisIsDown(ended, () => this.#catchUp(present));
      await this.#announce('replayComplete');
    }
    await withDeadline(stop, ended, (over) =>
      retryWhileRedisIsDown(ended, async () => {
        for await (const page of journal.follow(this.#position ?? present, over)) await this.#deliver(page);
      }),
    );
    if (ended.aborted) return;
    await retryWhileRedisIsDown(ended, async () => this.#catchUp(await journal.end()));
    await this.#announce('notificationComplete');
  }

  async #catchUp(last: string): Promise<void> {
    const beginning = positionBefore((this.#options.start ?? 0) - CLOCK_SKEW_MS);
    while (!this.#session.ended.aborted) {
      const page = await this.#ledger.journal.after(this.#position ?? beginning);
      const due = page.filter(({ position }) => comparePositions(position, last) <= 0);
      if (due.length === 0) break;
      await this.#deliver(due);
    }
    this.#position ??= last;
  }

  async #deliver(page: readonly JournalEntry[]): Promise<void> {
    if (this.#position !== undefined && (await this.#ledger.journal.trimmedPast(this.#position)))
      return this.#session.end('The subscriber fell so far behind that events left the log.');
    for (const { position, event } of page) {
      if (this.#session.ended.aborted) return;
      if (event && (await this.#wants(event)))
        await this.#session.send(printNotification(event.eventTime, notificationOf(event.escEvent)));
      this.#position = position;
    }
  }

  async #wants({ eventTime, escEvent }: Event): Promise<boolean> {
    const { filter, start = 0, stop } = this.#options;
    const time = Date.parse(eventTime);
    if (time < start || time > stop || !mayRead(this.#session.user, escEvent.tenant)) return false;
    return (await filter.apply([dataTree('escEvent', ESC_NAMESPACE, notificationOf(escEvent))])).truth;
  }

  #announce(what: 'replayComplete' | 'notificationComplete'): Promise<void> {
    const content = `<eventTime>${new Date().toISOString()}</eventTime><${what} xmlns="${STREAM_NAMESPACE}"/>`;
    return this.#session.send(
      `${XML_DECLARATION}<notification xmlns="${NOTIFICATION_NAMESPACE}">${content}</notification>`,
    );
  }
}

function readTimes(operation: XmlElement): Pick<SubscriptionOptions, 'start' | 'stop'> {
  const bad = (name: string, message: string): Error =>
    protocolError('bad-element', message, { 'bad-element': name });
  const [start, stop] = ['startTime', 'stopTime'].map((name) => {
    const text = textOf(operation, name);
    if (text === undefined) return undefined;
    if (!dateTime.safeParse(text).success)
      throw bad(name, `Write ${name} with its zone, as in 2026-01-31T12:00:00Z.`);
    return Date.parse(text);
  });
  if (start === undefined && stop !== undefined)
    throw protocolError('missing-element', 'A stopTime needs a startTime. Add one.', {
      'bad-element': 'startTime',
    });
  if (start !== undefined && start > Date.now())
    throw bad('startTime', 'The startTime is in the future. Leave it out to get only new events.');
  if (start !== undefined && stop !== undefined && stop < start)
    throw bad('stopTime', 'The stopTime is before the startTime.');
  return { start, stop: stop ?? Number.POSITIVE_INFINITY };
}
