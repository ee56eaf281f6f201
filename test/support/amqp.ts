import { randomUUID } from 'node:crypto';
import { connect, type Options } from 'amqplib';

/** An AMQP client that knows only Refit's public names, and imports nothing of Refit's. */
export async function plainClient(url: string, namespace: string) {
  const connection = await connect(url, { noDelay: true });
  const channel = await connection.createConfirmChannel();
  const replies = new Map<string, (body: string) => void>();
  const { queue: replyTo } = await channel.assertQueue('', { exclusive: true });
  await channel.consume(
    replyTo,
    (reply) => replies.get(reply?.properties.correlationId)?.(String(reply?.content)),
    { noAck: true },
  );

  function publish(body: string | Buffer | object, properties: Options.Publish = {}) {
    const content = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
    channel.sendToQueue(`${namespace}.requests`, Buffer.from(content), { persistent: true, ...properties });
  }

  return {
    channel,
    publish,
    /** Gives the Result. */
    async request(body: string | Buffer | object, properties: Options.Publish = {}) {
      const correlationId = randomUUID();
      const reply = new Promise<string>((resolve) => replies.set(correlationId, resolve));
      publish(body, { ...properties, replyTo, correlationId });
      return JSON.parse(await reply.finally(() => replies.delete(correlationId)));
    },
    /** Gives a list that fills as messages arrive. */
    async subscribe(topic: string, pattern = '#') {
      const heard: { key: string; text: string }[] = [];
      const { queue } = await channel.assertQueue('', { exclusive: true });
      await channel.bindQueue(queue, `${namespace}.${topic}`, pattern);
      await channel.consume(
        queue,
        (message) => heard.push({ key: message?.fields.routingKey ?? '', text: String(message?.content) }),
        { noAck: true },
      );
      return heard;
    },
    close: () => connection.close(),
  };
}
