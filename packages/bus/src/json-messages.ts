import type { QueryQueue, TypedQueue } from '@refit/messages';
import { describeIssues } from '@refit/runtime';
import type { z } from 'zod';
import { type Bus, type Consumer, Unhandleable } from './bus.ts';

export async function send<T>(bus: Bus, queue: TypedQueue<T>, value: T): Promise<void> {
  await bus.publish({ queue }, { body: encode(value), contentType: 'application/json' });
}

export function receive<T>(
  bus: Bus,
  queue: TypedQueue<T>,
  prefetch: number,
  handle: (value: T) => Promise<void>,
): Promise<Consumer> {
  return bus.consume(queue, prefetch, async ({ body }) => handle(decode(queue.schema, body)));
}

export async function query<Q, A>(
  bus: Bus,
  queue: QueryQueue<Q, A>,
  question: Q,
  timeoutMs: number,
): Promise<A> {
  return decode(queue.answer, await bus.ask(queue.name, encode(question), timeoutMs));
}

export function answerQueries<Q, A>(
  bus: Bus,
  queue: QueryQueue<Q, A>,
  respond: (question: Q) => Promise<A>,
): Promise<Consumer> {
  return bus.answer(queue.name, async (body) => encode(await respond(decode(queue.question, body))));
}

function encode(value: unknown): Buffer {
  return Buffer.from(JSON.stringify(value));
}

function decode<T>(schema: z.ZodType<T>, body: Buffer): T {
  let json: unknown;
  try {
    json = JSON.parse(body.toString());
  } catch {
    // The parser's own message would quote the body, which may hold day-0 text.
    throw new Unhandleable('The message is not JSON.');
  }
  const parsed = schema.safeParse(json);
  if (!parsed.success)
    throw new Unhandleable(`The message has the wrong form. ${describeIssues(parsed.error)}`);
  return parsed.data;
}
