import { randomUUID } from 'node:crypto';
import { messageOf } from '@refit/runtime';
import type { ConsumeMessage } from 'amqplib';
import { DIRECT_REPLY, isDirectReply } from '../broker-rules.ts';
import { BusUnavailable, type Message } from '../bus.ts';
import { answerFailed, nobodyAnswers, withTimeout } from '../failures.ts';
import type { PublishChannel } from './publish-channel.ts';
import { asBusError, type Session } from './session.ts';
import type { QueueDeclaration } from './topology.ts';
import type { AmqpPublish } from './wire.ts';

/** The `type` of an answer whose body says why there is none. */
const FAILURE = 'failure';

/** Asks questions over one session. */
export class RpcClient {
  private readonly waiting = new Map<string, (answer: ConsumeMessage | undefined) => void>();
  private readonly publishChannel: PublishChannel;

  constructor(session: Session) {
    const onAnswer = (answer: ConsumeMessage | null): void => {
      if (answer) this.waiting.get(answer.properties.correlationId)?.(answer);
    };
    this.publishChannel = session.publishChannel((channel) => {
      channel.on('close', () => {
        for (const settle of this.waiting.values()) settle(undefined);
      });
      return channel.consume(DIRECT_REPLY, onAnswer, { noAck: true });
    });
  }

  async ask(queue: QueueDeclaration, question: Buffer, timeoutMs: number): Promise<Buffer> {
    const id = randomUUID();
    try {
      return await withTimeout(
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
    const { consumerCount } = await queue.declare(await this.publishChannel.channel());
    if (consumerCount === 0) throw nobodyAnswers(queue.name);
    const options = {
      correlationId: id,
      replyTo: DIRECT_REPLY,
      expiration: Math.ceil(timeoutMs),
      mandatory: true,
    };
    await this.publishChannel.send({ exchange: '', key: queue.name, body, options });
    const answer = await answered;
    if (!answer) throw new BusUnavailable('The channel to the broker closed before the answer came.');
    if (answer.properties.type === FAILURE) throw answerFailed(queue.name, answer.content.toString());
    return answer.content;
  }
}

/**
 * Returns undefined unless `replyTo` is a direct reply address, so that a forged question cannot make Refit publish to
 * a queue.
 */
export async function answerTo(
  { body, replyTo, correlationId }: Message,
  respond: (question: Buffer) => Promise<Buffer>,
): Promise<AmqpPublish | undefined> {
  if (!replyTo || !isDirectReply(replyTo)) return undefined;
  const back = { exchange: '', key: replyTo };
  try {
    return { ...back, body: await respond(body), options: { correlationId } };
  } catch (err) {
    return { ...back, body: Buffer.from(messageOf(err)), options: { correlationId, type: FAILURE } };
  }
}
