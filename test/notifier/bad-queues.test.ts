import { expect, type onTestFinished, test } from 'vitest';
import { plainClient } from '../support/amqp.ts';
import { startRefit } from '../support/refit.ts';
import { amqpUrl } from '../support/servers.ts';
import { emit, SOON, upTo } from './support.ts';

const DIRECT_REPLY = 'amq.rabbitmq.reply-to';
const FULL = { exclusive: true, maxLength: 0, overflow: 'reject-publish' };

async function start(onFinished: typeof onTestFinished) {
  const refit = await startRefit({ without: ['monitor', 'executor-sim', 'notifier'] });
  const { metrics } = (await refit.start('notifier')).host;
  const client = await plainClient(amqpUrl(), refit.namespace);
  onFinished(async () => void (await Promise.all([client.close(), refit.stop()])));
  const skipped = async (to: string) =>
    (await metrics.getSingleMetric('refit_skipped_total')?.get())?.values.find(
      ({ labels }) => labels.to === to,
    )?.value;
  return { refit, client, skipped };
}

test.concurrent('a malformed reply address costs no other reply, and repeats no event', async (t) => {
  const { refit, client } = await start(t.onTestFinished);
  const [events, results] = [await client.subscribe('events'), await client.subscribe('results')];
  const direct: string[] = [];
  await client.channel.consume(DIRECT_REPLY, (reply) => direct.push(reply?.properties.correlationId), {
    noAck: true,
  });
  for (const n of ['1', '2', '3']) {
    client.publish('{}', { replyTo: `${DIRECT_REPLY}.abc.def${n}`, messageId: n });
    client.publish('{}', { replyTo: DIRECT_REPLY, correlationId: n });
  }
  await emit(refit.ledger, 't', 'd', [1]);
  await t.expect.poll(() => direct, SOON).toEqual(['1', '2', '3']);

  client.publish('{}', { replyTo: `${DIRECT_REPLY}.abc.again`, messageId: '1' });
  expect((await client.request('{}', { messageId: '1' })).id).toBe('1');
  await emit(refit.ledger, 't', 'd', [2]);
  await t.expect.poll(() => events.map(({ text }) => JSON.parse(text).seq), SOON).toEqual([1, 2]);
  expect(results).toHaveLength(6);
});

test.concurrent('a full reply queue is skipped and counted, for a repeated request too, and delays nobody', async (t) => {
  const { client, skipped } = await start(t.onTestFinished);
  const results = await client.subscribe('results');
  const { queue: replyTo } = await client.channel.assertQueue('', FULL);
  for (const _ of upTo(2)) client.publish('{}', { replyTo, messageId: 'unheard' });
  await client.request('{}');
  expect(await skipped('reply'), 'the other reply came while these were still awaited').toBeUndefined();
  await t.expect.poll(() => skipped('reply'), SOON).toBe(2);
  expect(results).toHaveLength(2);
});

test.concurrent("a subscriber's full queue delays nobody, and makes Refit repeat itself once", async (t) => {
  const { refit, client, skipped } = await start(t.onTestFinished);
  const heard = await client.subscribe('events');
  const seqs = () => heard.map(({ text }) => JSON.parse(text).seq);
  const { queue } = await client.channel.assertQueue('', FULL);
  await client.channel.bindQueue(queue, `${refit.namespace}.events`, '#');
  for (const seq of upTo(3)) {
    await emit(refit.ledger, 't', 'd', [seq]);
    await t.expect.poll(seqs, SOON).toContain(seq);
  }
  await t.expect.poll(() => skipped('events'), SOON).toBe(3);
  await emit(refit.ledger, 't', 'd', [4]);
  await t.expect.poll(seqs, SOON).toEqual([1, 2, 3, 1, 2, 3, 4]);
});
