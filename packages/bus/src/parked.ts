import { createHash } from 'node:crypto';
import { deadQueue, type Queue, requestQueue } from '@refit/messages';
import { isOwnQueue, MOST_PARKED, ROUTING_HEADERS } from './broker-rules.ts';
import { type Bus, type Message, Unsendable } from './bus.ts';

const REASON = 'x-refit-reason';
const QUEUE = 'x-refit-queue';
const PARKED_AT = 'x-refit-parked-at';
const SENDER = 'x-refit-sender';
const BROKER_HEADERS = /^x-(death|(first|last)-death-.*|(delivery|acquired)-count)$/;
const MOST_REASON_LENGTH = 1000;

export interface Parked {
  /** The same in every listing. */
  readonly id: string;
  /** Where it came from, without the namespace. Unknown if somebody published it straight to the dead queue. */
  readonly queue?: string;
  readonly reason: string;
  /** An ISO 8601 time. */
  readonly parkedAt?: string;
  /** The `userId` that it came with. This is for people to read, and grants nothing. */
  readonly sender?: string;
  /** Without the headers that parking added. */
  readonly message: Message;
}

/** The message as the dead queue shows it. Whatever its sender wrote in these headers is replaced. */
export function withParkingHeaders(message: Message, queue: string, reason: string, at: number): Message {
  const labels = {
    [REASON]: reason.slice(0, MOST_REASON_LENGTH),
    [QUEUE]: queue,
    [PARKED_AT]: new Date(at).toISOString(),
    ...(message.userId !== undefined && { [SENDER]: message.userId }),
  };
  return { ...message, headers: { ...withoutParkingHeaders(message).headers, ...labels } };
}

export async function park(bus: Bus, queue: Queue, message: Message, reason: string): Promise<void> {
  try {
    await forward(bus, deadQueue, withParkingHeaders(message, queue.name, reason, Date.now()));
  } catch (err) {
    if (!(err instanceof Unsendable)) throw err;
    // If its properties cannot be republished, park the body alone. Otherwise the message would block its queue.
    const explained = `Only the body could be kept. ${reason}`;
    await forward(
      bus,
      deadQueue,
      withParkingHeaders({ body: message.body }, queue.name, explained, Date.now()),
    );
  }
}

/** Oldest first. They stay parked. */
export async function listParked(bus: Bus, limit: number): Promise<Parked[]> {
  const found: Parked[] = [];
  await bus.browse(deadQueue, limit, async (message) => {
    found.push(readParked(message));
    return false;
  });
  return found;
}

/** Moves the chosen messages back to their queues, and gives those that it moved. Any that cannot go stay parked. */
export async function resendParked(bus: Bus, filter: (parked: Parked) => boolean): Promise<Parked[]> {
  const resent: Parked[] = [];
  await bus.browse(deadQueue, MOST_PARKED.messages, async (message) => {
    const parked = readParked(message);
    const { queue: name = '' } = parked;
    if (!isOwnQueue(name) || !filter(parked)) return false;
    try {
      await forward(bus, name === requestQueue.name ? requestQueue : { name }, parked.message);
    } catch (err) {
      if (err instanceof Unsendable) return false;
      throw err;
    }
    resent.push(parked);
    return true;
  });
  return resent;
}

/**
 * Drops a `userId` that is not Refit's own. The broker would refuse it, and putting Refit's in its place would give the
 * message Refit's rights.
 */
async function forward(bus: Bus, queue: Queue, { userId, ...unsigned }: Message): Promise<void> {
  await bus.publish({ queue }, userId === bus.account ? { ...unsigned, userId } : unsigned);
}

function readParked(message: Message): Parked {
  const [reason, queue, parkedAt, sender] = [REASON, QUEUE, PARKED_AT, SENDER]
    .map((name) => message.headers?.[name])
    .map((value) => (typeof value === 'string' ? value : undefined));
  const id = createHash('sha256')
    .update(JSON.stringify([queue, parkedAt, message.messageId]))
    .update(message.body)
    .digest('hex')
    .slice(0, 12);
  return {
    id,
    queue,
    reason: reason ?? 'No reason was given.',
    parkedAt,
    sender,
    message: withoutParkingHeaders(message),
  };
}

function withoutParkingHeaders(message: Message): Message {
  const dropped = [REASON, QUEUE, PARKED_AT, SENDER, ...ROUTING_HEADERS];
  const kept = Object.entries(message.headers ?? {}).filter(
    ([name]) => !dropped.includes(name) && !BROKER_HEADERS.test(name),
  );
  return { ...message, headers: Object.fromEntries(kept) };
}
