import { BusUnavailable, listParked, resendParked, Unhandleable, Unsendable } from '@refit/bus';
import { deadQueue, requestQueue } from '@refit/messages';
import { SetupError } from '@refit/runtime';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../support/proxy.ts';
import { amqpUrl, freePort } from '../support/servers.ts';
import {
  collect,
  gate,
  numbers,
  onSharedBroker,
  publishAll,
  questions,
  text,
  until,
  whenReady,
  work,
} from './support.ts';

async function proxied() {
  const proxy = await startProxy(amqpUrl());
  onTestFinished(() => proxy.close());
  return proxy;
}

describe('when something is deleted', () => {
  test('a message for a missing queue counts as not sent, and the next try works', async () => {
    const broker = onSharedBroker(amqpUrl());
    const bus = await broker.connect();
    await publishAll(bus, work, ['first']);
    await (await broker.foreignClient()).deleteQueue(`${broker.namespace}.${work.name}`);
    const outcomes = await Promise.allSettled([
      publishAll(bus, work, ['lost']),
      publishAll(bus, requestQueue, ['unaffected']),
      publishAll(bus, work, ['lost']),
    ]);
    const failed = { status: 'rejected', reason: expect.any(BusUnavailable) };
    expect(outcomes).toMatchObject([failed, { status: 'fulfilled' }, failed]);
    await publishAll(bus, work, ['again']);
    const { seen } = await collect(bus, work);
    await until(() => expect(seen).toEqual(['again']));
  });

  test('a consumer brings its queue back', async () => {
    const broker = onSharedBroker(amqpUrl());
    const { seen } = await collect(await broker.connect(), work);
    const foreignClient = await broker.foreignClient();
    await foreignClient.deleteQueue(`${broker.namespace}.${work.name}`);
    await until(() => {
      foreignClient.sendToQueue(`${broker.namespace}.${work.name}`, Buffer.from('back'));
      expect(seen).toContain('back');
    });
  });

  test('a topic is declared again', async () => {
    const broker = onSharedBroker(amqpUrl());
    const bus = await broker.connect();
    await (await broker.foreignClient()).deleteExchange(`${broker.namespace}.events`);
    const publish = () => bus.publish({ topic: 'events', key: 'a' }, text('event'));
    await expect(publish()).rejects.toThrow(BusUnavailable);
    await expect(publish()).resolves.toBeUndefined();
  });
});

describe('when the network fails', () => {
  test('a message whose confirm is late or lost counts as not sent', async () => {
    const proxy = await proxied();
    const broker = onSharedBroker(amqpUrl());
    const bus = await broker.connect({ urls: [proxy.url], brokerTimeoutMs: 1000 });
    await until(() => publishAll(bus, requestQueue, ['first']));
    proxy.freeze('replies');
    await expect(publishAll(bus, requestQueue, ['late'])).rejects.toThrow('did not come within 1000 ms');
    const inFlight = publishAll(bus, requestQueue, ['cut']);
    proxy.refuse();
    await expect(inFlight).rejects.toThrow(BusUnavailable);
    await whenReady(bus, false);
    await expect(publishAll(bus, requestQueue, ['down'])).rejects.toThrow('The broker cannot be reached.');
  });

  test('an event is not skipped when it is the broker that is silent', async () => {
    const proxy = await proxied();
    const bus = await onSharedBroker(amqpUrl()).connect({ urls: [proxy.url], brokerTimeoutMs: 500 });
    const publish = () => bus.publish({ topic: 'events', key: 'a' }, text('event'));
    await until(publish);
    proxy.freeze();
    await expect(publish()).rejects.toThrow(BusUnavailable);
  });

  test('retries end with their channel, and consumers and answerers come back', async () => {
    const proxy = await proxied();
    const broker = onSharedBroker(amqpUrl());
    const bus = await broker.connect({ urls: [proxy.url] });
    const tried = new Set<object>();
    let down = true;
    let successes = 0;
    const consumer = await bus.consume(work, 1, async (message) => {
      tried.add(message);
      if (down) throw new Error('Redis is down');
      successes++;
    });
    await bus.answer(questions, async (question) => question);
    await bus.ask(questions, Buffer.from('before'), 20_000);
    await publishAll(bus, work, ['step']);
    await until(() => expect(tried.size).toBe(1));
    proxy.cut();
    await until(() => expect(tried.size).toBe(2));
    const logged = broker.logs.length;
    const failuresSince = () => broker.logs.slice(logged).flatMap((line) => JSON.parse(line).failures ?? []);
    await until(() => expect(failuresSince()).toContain(4));
    expect(new Set(failuresSince()).size, 'one loop counts its failures').toBe(failuresSince().length);
    down = false;
    await until(() => expect(successes).toBe(1));
    await consumer.stop();
    expect(`${await bus.ask(questions, Buffer.from('after'), 20_000)}`).toBe('after');
  });

  test('the bus goes round its addresses, past a dead one and away from a silent one', async () => {
    const [first, second] = [await proxied(), await proxied()];
    const dead = Object.assign(new URL(first.url), { port: `${await freePort()}` }).href;
    const bus = onSharedBroker(amqpUrl()).open({ urls: [dead, `${first.url}?heartbeat=1`, second.url] });
    const { seen } = await collect(bus, work);
    await until(() => publishAll(bus, work, ['before']));
    await until(() => expect(seen).toContain('before'));
    first.freeze();
    await until(() => expect(second.connections()).toBe(1));
    await until(() => publishAll(bus, work, ['after']));
    await until(() => expect(seen).toContain('after'));
  });

  test('closing waits for neither a silent broker nor a running handler', async () => {
    const proxy = await proxied();
    const broker = onSharedBroker(amqpUrl());
    const bus = await broker.connect({ urls: [proxy.url] });
    const { seen } = await collect(bus, work, 1, () => gate().opened);
    await publishAll(bus, work, ['step']);
    await until(() => expect(seen).toEqual(['step']));
    proxy.freeze();
    const dialling = broker.open({ urls: [proxy.url], brokerTimeoutMs: 600_000 });
    await until(() => expect(proxy.connections()).toBe(2));
    await Promise.all([bus.close(), dialling.close()]);
    proxy.restore();
    await until(() => expect(proxy.connections()).toBe(0));
  });
});

describe('among other clients of the broker', () => {
  test('a full subscriber or reply queue is tried for a moment, and then holds nobody up', async () => {
    const broker = onSharedBroker(amqpUrl());
    const bus = await broker.connect({ brokerTimeoutMs: 1000 });
    const foreignClient = await broker.foreignClient();
    const full = await foreignClient.assertQueue('', {
      exclusive: true,
      maxLength: 0,
      overflow: 'reject-publish',
    });
    await foreignClient.bindQueue(full.queue, `${broker.namespace}.events`, '#');
    const event = { topic: 'events', key: 'a' } as const;
    await Promise.all(
      [event, { replyTo: full.queue }].map(async (to) => {
        await expect(bus.publish(to, text('early'))).rejects.toThrow(BusUnavailable);
        await until(() => bus.publish(to, text('early')));
      }),
    );

    const roomy = await foreignClient.assertQueue('', { exclusive: true });
    await foreignClient.bindQueue(roomy.queue, `${broker.namespace}.events`, '#');
    await Promise.all(numbers(20).map((n) => bus.publish(event, text(n))));
    const heard = await Promise.all(numbers(20).map(() => foreignClient.get(roomy.queue)));
    expect(heard).toMatchObject(
      numbers(20).map((n) => ({
        content: Buffer.from(n),
        properties: { deliveryMode: 2, userId: undefined },
      })),
    );
    expect(broker.logs.filter((line) => line.includes('declined'))).toHaveLength(22);
  });

  test('a message that is parked again during a resend stays parked, even if the queue was miscounted', async () => {
    const broker = onSharedBroker(amqpUrl());
    const bus = await broker.connect();
    await bus.consume(work, 1, () => Promise.reject(new Unhandleable('Not wanted.')));
    await publishAll(bus, work, numbers(3));
    await until(async () => expect(await bus.depth(deadQueue)).toBe(3));
    // The broker counts an expired message until it is at the head of the queue.
    const foreignClient = await broker.foreignClient();
    foreignClient.sendToQueue(`${broker.namespace}.dead`, Buffer.from('expired'), { expiration: 1 });
    await foreignClient.waitForConfirms();
    expect(await resendParked(bus, () => true)).toHaveLength(3);
  });

  test('a header that cannot be encoded fails alone', async () => {
    const bus = await onSharedBroker(amqpUrl()).connect();
    const headers = { outer: { ['x'.repeat(256)]: 1 } };
    const [bad, good] = [
      bus.publish({ queue: work }, text('', { headers })),
      publishAll(bus, work, ['good']),
    ];
    await expect(bad).rejects.toThrow(Unsendable);
    await good;
  });

  test('headers neither keep a request from being parked nor steer it afterwards', async () => {
    const broker = onSharedBroker(amqpUrl());
    const bus = await broker.connect();
    const foreignClient = await broker.foreignClient();
    const [requests, steps] = [requestQueue, work].map(({ name }) => `${broker.namespace}.${name}`);
    const death = { queue: steps, reason: 'rejected', count: 1, time: { '!': 'timestamp', value: 1 } };
    const headers = { 'x-refit-queue': work.name, 'x-refit-sender': 'admin', 'x-death': [death] };
    const request = (body: string, options: object) =>
      foreignClient.sendToQueue(`${requests}`, Buffer.from(body), options);
    request('expired', { headers, expiration: 1 });
    await until(async () => expect(await bus.depth(deadQueue)).toBe(1));
    request('forged', { headers: { ...headers, CC: [`${steps}`] } });
    request('bloated', { headers: { big: 'x'.repeat(60_000) } });
    await foreignClient.waitForConfirms();
    await bus.depth(work);
    const refuser = await bus.consume(requestQueue, 1, () => Promise.reject(new Unhandleable('Not wanted.')));
    await until(async () => expect(await bus.depth(deadQueue)).toBe(3));
    await refuser.stop();

    const from = { queue: 'requests', sender: undefined };
    expect(await listParked(bus, 10)).toMatchObject([
      { ...from, reason: 'It expired before it was handled.' },
      { ...from, reason: 'Not wanted.' },
      { ...from, reason: 'Only the body could be kept. Not wanted.' },
    ]);
    expect(await resendParked(bus, () => true)).toHaveLength(3);
    expect([await bus.depth(requestQueue), await bus.depth(work)]).toEqual([3, 0]);
  });

  test('a queue that somebody declared otherwise is named, with the cure', async () => {
    const broker = onSharedBroker(amqpUrl());
    const foreignClient = await broker.foreignClient();
    await foreignClient.assertQueue(`${broker.namespace}.requests`, { durable: true });
    const bus = broker.open();
    await until(() =>
      expect(bus.depth(work)).rejects.toThrow(/requests already exists with other settings\. Delete it/),
    );
    await foreignClient.deleteQueue(`${broker.namespace}.requests`);
    await whenReady(bus);
  });
});

test.each([
  [['amqp://refit:hunter2@127.0.0.1:port'], 'Address 1'],
  [['amqp://127.0.0.1', 'http://refit:hunter2@127.0.0.1'], 'Address 2'],
  [['amqp://localhost:1/hunter2@127.0.0.1'], 'percent-encode'],
  [['amqp://refit:hunter2%@127.0.0.1'], 'percent-encode'],
  [['amqp://refit:hunter2@127.0.0.1', 'amqp://other:hunter2@127.0.0.1'], 'different accounts'],
  [[], 'names no broker'],
])('refuses the addresses %j without quoting them', (urls, why) => {
  const open = () => onSharedBroker(amqpUrl()).open({ urls });
  expect(open).toThrow(SetupError);
  expect(open).toThrow(why);
  expect(open).not.toThrow('hunter2');
});
