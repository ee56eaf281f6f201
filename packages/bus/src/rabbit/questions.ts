import { randomUUID } from 'node:crypto';
import { messageOf } from '@refit/runtime';
import type { ConsumeMessage } from 'amqplib';
import { BusUnavailable, type Message } from '../bus.ts';
import { answerFailed, nobodyAnswers, within } from '../outcomes.ts';
import type { Lane } from './lane.ts';
import { asBusError, type Session } from './session.ts';
import type { QueueDeclaration } from './topology.ts';
import type { Envelope } from './wire.ts';

/** RabbitMQ's direct reply-to: an answer comes back on the channel that asked, through no queue. */
const DIRECT_REPLY = 'amq.rabbitmq.reply-to';
/** The `type` of an answer whose body says why there is none. */
const FAILURE = 'failure';

/** Asks questions over one session. */
export class Asker {
  private readonly waiting = new Map<string, (answer: ConsumeMessage | undefined) => void>();
  private readonly lane: Lane;

  constructor(session: Session) {
    const hear = (answer: ConsumeMessage | null): void => {
      if (answer) this.waiting.get(answer.properties.correlationId)?.(answer);
    };
    this.lane = session.lane((channel) => {
      channel.on('close', () => {
        for (const settle of this.waiting.values()) settle(undefined);
      });
      return channel.consume(DIRECT_REPLY, hear, { noAck: true });
    });
  }

  async ask(queue: QueueDeclaration, question: Buffer, timeoutMs: number): Promise<Buffer> {
    const id = randomUUID();
    try {
      return await within(
        timeoutMs,
        `The answer on ${queue.name}`,
        this.exchange(id, queue, question, timeoutMs),
      );
    } catch (err) {
      throw asBusError(err);
    } finally {
      this.waiting.delete(id);
    }
  }

  private async exchange(
    id: string,
    queue: QueueDeclaration,
    body: Buffer,
    timeoutMs: number,
  ): Promise<Buffer> {
    const answered = new Promise<ConsumeMessage | undefined>((resolve) => this.waiting.set(id, resolve));
    const { consumerCount } = await queue.declare(await this.lane.channel());
    if (consumerCount === 0) throw nobodyAnswers(queue.name);
    const options = {
      correlationId: id,
      replyTo: DIRECT_REPLY,
      expiration: Math.ceil(timeoutMs),
      mandatory: true,
    };
    await this.lane.send({ exchange: '', key: queue.name, body, options });
    const answer = await answered;
    if (!answer) throw new BusUnavailable('The channel to the broker closed before the answer came.');
    if (answer.properties.type === FAILURE) throw answerFailed(queue.name, answer.content.toString());
    return answer.content;
  }
}

/** Gives nothing for a message that no `Asker` sent, so that an answer cannot be aimed at a queue. */
export async function answerTo(
  { body, replyTo, correlationId }: Message,
  respond: (question: Buffer) => Promise<Buffer>,
): Promise<Envelope | undefined> {
  if (!replyTo?.startsWith(`${DIRECT_REPLY}.`)) return undefined;
  const back = { exchange: '', key: replyTo };
  try {
    return { ...back, body: await respond(body), options: { correlationId } };
  } catch (err) {
    return { ...back, body: Buffer.from(messageOf(err)), options: { correlationId, type: FAILURE } };
  }
}
