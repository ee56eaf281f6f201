import {
  type Bus,
  BusUnavailable,
  listParked,
  MemoryBroker,
  receive,
  resendParked,
  send,
  Unhandleable,
  Unsendable,
} from '@refit/bus';
import { deadQueue, feedbackQueue, requestQueue, type Topic } from '@refit/messages';
import { describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { amqpUrl } from '../support/servers.ts';
import {
  collect,
  gate,
  numbers,
  onSharedBroker,
  publishAll,
  questions,
  text,
  until,
  work,
} from './support.ts';

interface Broker {
  readonly namespace: string;
  connect(): Promise<Bus>;
  /** Each gives a list that fills with `KEY BODY`. */
  subscribe(topic: Topic): Promise<string[]>;
  replyQueue(name: string): Promise<string[]>;
}

function memory(): Broker {
  const broker = new MemoryBroker();
  return {
    namespace: broker.namespace,
    async connect() {
      const bus = broker.connect();
      onTestFinished(() => bus.close());
      return bus;
    },
    async subscribe(topic) {
      const heard: string[] = [];
      broker.subscribe(topic, ({ body }, key) => heard.push(`${key} ${body}`));
      return heard;
    },
    async replyQueue() {
      const heard: string[] = [];
      broker.subscribeToReplies(({ body }, key) => heard.push(`${key} ${body}`));
      return heard;
    },
  };
}

function rabbit(): Broker {
  const broker = onSharedBroker(amqpUrl());
  const listen = async (name: string, topic?: Topic) => {
    const heard: string[] = [];
    const channel = await broker.foreignClient();
    const { queue } = await channel.assertQueue(name, { exclusive: true });
    if (topic) await channel.bindQueue(queue, `${broker.namespace}.${topic}`, '#');
    await channel.consume(queue, (got) => heard.push(`${got?.fields.routingKey} ${got?.content}`), {
      noAck: true,
    });
    return heard;
  };
  return { ...broker, subscribe: (topic) => listen('', topic), replyQueue: listen };
}

const refuse = async () => {
  throw new Unhandleable('Not wanted.');
};
const never = () => gate().opened;
const parkedBodies = async (bus: Bus, limit = 100) =>
  (await listParked(bus, limit)).map(({ message }) => `${message.body}`);

describe.each([
  ['in memory', memory],
  ['on RabbitMQ', rabbit],
])('the bus %s', (_, makeBroker) => {
  const setUp = async () => {
    const broker = makeBroker();
    return { broker, bus: await broker.connect() };
  };

  test('keeps messages in call order until there is a consumer', async () => {
    const { bus } = await setUp();
    await publishAll(bus, work, numbers(300));
    await until(async () => expect(await bus.depth(work)).toBe(300));
    const { seen } = await collect(bus, work);
    await until(() => expect(seen).toEqual(numbers(300)));
  });

  test('runs as many handlers as the prefetch, and stopping waits for them', async () => {
    const { bus } = await setUp();
    const { open, opened } = gate();
    await publishAll(bus, work, numbers(5));
    const first = await collect(bus, work, 3, () => opened);
    await until(() => expect(first.seen).toEqual(numbers(3)));
    let stopped = false;
    const stopping = first.stop().then(() => (stopped = true));
    expect(await bus.depth(work)).toBe(2);
    expect(stopped).toBe(false);
    open();
    await stopping;
    const second = await collect(bus, work);
    await until(() => expect(second.seen).toEqual(['3', '4']));
    expect(first.seen).toEqual(numbers(3));
  });

  test('a failing message is tried again in place, and nothing overtakes it on an ordered queue', async () => {
    const { bus } = await setUp();
    let failures = 2;
    await publishAll(bus, requestQueue, ['a', 'b', 'c']);
    const { seen } = await collect(bus, requestQueue, 10, () => {
      if (failures-- > 0) throw new Error('Redis is down');
    });
    await until(() => expect(seen).toEqual(['a', 'a', 'a', 'b', 'c']));
    expect(await bus.depth(deadQueue)).toBe(0);
  });

  test('a handler of an ordered queue can take the messages behind its own along', async () => {
    const { bus } = await setUp();
    const runs: string[][] = [];
    await publishAll(bus, requestQueue, numbers(30));
    const consumer = await bus.consume(requestQueue, 30, async (message, behind) => {
      const taken = behind.slice(0, 4);
      runs.push([message, ...taken].map(({ body }) => String(body)));
      await bus.depth(deadQueue);
      return taken.length;
    });
    await until(() => expect(runs.flat()).toEqual(numbers(30)));
    await consumer.stop();
    expect([runs.some((run) => run.length === 5), await bus.depth(requestQueue)]).toEqual([true, 0]);
  });

  test.each(['stops', 'dies'])(
    'when the consumer of an ordered queue %s, the next goes on in order',
    async (how) => {
      const { broker, bus } = await setUp();
      const first = await collect(bus, requestQueue, 15, (body) => {
        if (body === '2') throw new Error('Redis is down');
      });
      const second = await collect(await broker.connect(), requestQueue);
      await publishAll(bus, requestQueue, numbers(30));
      await until(() => expect(first.seen).toContain('2'));
      await bus.depth(requestQueue);
      expect(second.seen).toEqual([]);
      await (how === 'stops' ? first.stop() : bus.close());
      await until(() => expect(second.seen).toEqual(numbers(30).slice(2)));
    },
  );

  test('parks what cannot be read, with the reason, and goes on', async () => {
    const { bus } = await setUp();
    const typed = { ...work, schema: z.object({ n: z.number() }) };
    const handled: unknown[] = [];
    await publishAll(bus, work, ['{secret', '{"n":"one"}']);
    await send(bus, typed, { n: 1 });
    await receive(bus, typed, 1, async (value) => void handled.push(value));
    await until(() => expect(handled).toEqual([{ n: 1 }]));
    expect(await listParked(bus, 10)).toMatchObject([
      { queue: work.name, reason: 'The message is not JSON.', message: text('{secret') },
      { queue: work.name, reason: expect.stringContaining('n: Invalid input') },
    ]);
  });

  test('a parked message is resent as it came, and only if chosen', async () => {
    const { bus } = await setUp();
    const message = text('chosen', {
      contentType: 'text/xml',
      contentEncoding: 'utf-8',
      type: 'edit',
      appId: 'nso',
      timestamp: 1_700_000_000,
      messageId: 'm1',
      correlationId: 'c1',
      replyTo: 'mine',
      userId: bus.account,
      headers: { rollout: 2, nested: { list: ['é'] } },
    });
    const refuser = await bus.consume(requestQueue, 1, refuse);
    await bus.publish({ queue: requestQueue }, text('other'));
    await bus.publish({ queue: requestQueue }, message);
    await until(async () => expect(await bus.depth(deadQueue)).toBe(2));
    await refuser.stop();
    const [, parked] = await listParked(bus, 10);
    expect(parked).toMatchObject({ queue: 'requests', reason: 'Not wanted.', sender: bus.account, message });
    expect(Date.parse(parked?.parkedAt ?? '')).toBeLessThanOrEqual(Date.now());

    expect(await resendParked(bus, ({ id }) => id === parked?.id)).toHaveLength(1);
    expect(await parkedBodies(bus)).toEqual(['other']);
    const again: unknown[] = [];
    await bus.consume(requestQueue, 1, async (got) => void again.push(got));
    await until(() => expect(again).toMatchObject([message]));
  });

  test('resending what is parked again at once comes to an end', async () => {
    const { bus } = await setUp();
    await bus.consume(work, 1, refuse);
    await publishAll(bus, work, numbers(3));
    await until(async () => expect(await bus.depth(deadQueue)).toBe(3));
    expect(await resendParked(bus, () => true)).toHaveLength(3);
    await until(async () => expect(await parkedBodies(bus)).toEqual(numbers(3)));
  });

  test('looking at parked messages neither uses them up nor reorders them', async () => {
    const { bus } = await setUp();
    await publishAll(bus, deadQueue, numbers(40));
    for (let look = 0; look < 22; look++) {
      const limit = look % 2 ? 3 : 40;
      expect(await parkedBodies(bus, limit)).toEqual(numbers(limit));
    }
    expect(await resendParked(bus, () => true), 'their queue is not known').toEqual([]);
    await expect(bus.browse(deadQueue, 5, refuse)).rejects.toThrow('Not wanted.');
    expect(await parkedBodies(bus)).toEqual(numbers(40));
  });

  test('prefetched messages survive 21 crashes of their consumer', async () => {
    const { broker, bus } = await setUp();
    await publishAll(bus, work, numbers(10));
    for (let crash = 0; crash < 21; crash++) {
      const dying = await broker.connect();
      const { seen } = await collect(dying, work, 10, never);
      await until(() => expect(seen).toHaveLength(10));
      await dying.close();
    }
    const { seen } = await collect(bus, work);
    await until(() => expect(seen).toEqual(numbers(10)));
  });

  test('a message that is never acknowledged is parked in the end, and can be resent', async () => {
    const { bus } = await setUp();
    await publishAll(bus, work, ['poison']);
    for (let delivery = 0; delivery <= 100; delivery++) {
      const { open, opened } = gate();
      const consumer = await bus.consume(work, 1, async () => {
        open();
        throw new Error('Once more');
      });
      await opened;
      await consumer.stop();
    }
    await until(async () => expect(await bus.depth(deadQueue)).toBe(1));
    expect(await resendParked(bus, () => true)).toMatchObject([
      { queue: work.name, reason: expect.stringContaining('more than 100 times') },
    ]);
    const { seen } = await collect(bus, work);
    await until(() => expect(seen).toEqual(['poison']));
  });

  test('a topic needs no subscriber, and keeps nothing for later ones', async () => {
    const { broker, bus } = await setUp();
    await bus.publish({ topic: 'events', key: 'a' }, text('unheard'));
    const heard = await broker.subscribe('events');
    await bus.publish({ topic: 'events.xml', key: 'a' }, text('elsewhere'));
    await Promise.all(numbers(3).map((n) => bus.publish({ topic: 'events', key: 'a.b' }, text(n))));
    await until(() => expect(heard).toEqual(['a.b 0', 'a.b 1', 'a.b 2']));
  });

  test("a reply reaches its queue, never one of Refit's own, and never fails over its address", async () => {
    const { broker, bus } = await setUp();
    const mine = `${broker.namespace}.replies`;
    const heard = await broker.replyQueue(mine);
    await bus.depth(work);
    const own = [requestQueue, deadQueue, feedbackQueue, work].map(
      ({ name }) => `${broker.namespace}.${name}`,
    );
    for (const replyTo of [...own, 'é'.repeat(128), mine]) await bus.publish({ replyTo }, text('result'));
    await until(() => expect(heard).toEqual([`${mine} result`]));
    for (const queue of [requestQueue, deadQueue, work]) expect(await bus.depth(queue)).toBe(0);
    for (const replyTo of [`${mine}.gone`, '', 'amq.rabbitmq.reply-to.x', 'amq.rabbitmq.reply-to.AAAA.'])
      await bus.publish({ replyTo }, text('result'));
  });

  test('a message that no broker would take fails alone, and says why', async () => {
    const { bus } = await setUp();
    const long = 'é'.repeat(128);
    const to = { queue: work };
    const bad = [
      [{ topic: 'events', key: long }, text(''), 'The routing key is 256 bytes long'],
      [{ queue: { name: long } }, text(''), "The queue's name"],
      [to, text('', { correlationId: long }), 'correlationId is 256 bytes long'],
      [to, text('', { headers: { [long]: 1 } }), "A header's name"],
      [to, text('', { headers: { big: 'x'.repeat(70_000) } }), 'The table of headers'],
      [to, text('', { headers: { CC: 'elsewhere' } }), 'The header CC'],
      [to, text('', { userId: 'somebody-else' }), 'cannot publish with the userId'],
      [to, { body: Buffer.alloc(2 ** 24 + 1) }, 'The body'],
    ] as const;
    await Promise.all(
      bad.map(async ([destination, message, why], n) => {
        const failing = bus.publish(destination, message).catch((err) => err);
        await bus.publish(to, text(`${n}`));
        expect(await failing).toBeInstanceOf(Unsendable);
        expect((await failing).message).toContain(why);
      }),
    );
    const { seen } = await collect(bus, work);
    await until(() => expect(seen).toEqual(numbers(bad.length)));
  });

  test('answers many questions at once, each to its asker', async () => {
    const { broker, bus } = await setUp();
    const allAsked = gate();
    let asked = 0;
    await (await broker.connect()).answer(questions, async (question) => {
      if (++asked === 50) allAsked.open();
      await allAsked.opened;
      return Buffer.from(`${question}!`);
    });
    const answers = await Promise.all(numbers(50).map((n) => bus.ask(questions, Buffer.from(n), 20_000)));
    expect(answers.map(String)).toEqual(numbers(50).map((n) => `${n}!`));
  });

  test('a question fails at once if nobody answers or the answerer throws, and otherwise in time', async () => {
    const { bus } = await setUp();
    const ask = (question: string, timeoutMs = 600_000) =>
      bus.ask(questions, Buffer.from(question), timeoutMs);
    await expect(ask('anyone?')).rejects.toThrow('Nobody answers');
    const { open, opened } = gate();
    const answerer = await bus.answer(questions, async (question) => {
      if (`${question}` === 'slow') await opened;
      throw new Error('The VIM is down.');
    });
    await expect(ask('power?')).rejects.toThrow('could not be answered. The VIM is down.');
    await expect(ask('slow', 50)).rejects.toThrow(/did not come within 50 ms/);
    open();
    await answerer.stop();
    await until(() => expect(ask('anyone?', 200)).rejects.toThrow('Nobody answers'));
  });

  test('once closed, every call fails', async () => {
    const { bus } = await setUp();
    await bus.close();
    expect(bus.ready()).toBe(false);
    for (const call of [
      () => bus.publish({ queue: work }, text('')),
      () => bus.publish({ replyTo: 'mine' }, text('')),
      () => bus.consume(work, 1, never),
      () => bus.ask(questions, Buffer.from(''), 1000),
      () => bus.depth(work),
      () => listParked(bus, 1),
    ])
      await expect(call()).rejects.toThrow(BusUnavailable);
  });
});
