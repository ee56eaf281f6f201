import { createHmac } from 'node:crypto';
import { startNotifier } from '@refit/notifier';
import { type ConfigFile, newToken, parseConfig } from '@refit/runtime';
import { Subscriptions } from '@refit/store';
import { Registry } from 'prom-client';
import { expect, onTestFinished, test } from 'vitest';
import { api } from '../support/api.ts';
import type { Refit } from '../support/refit.ts';
import { LOOPBACK_CALLBACKS as allow, emit, SOON, startEdge, startSubscriber, upTo } from './support.ts';

type Client = Pick<Refit, 'call'>;
const post = ({ call }: Client, wish: object) =>
  call('/v1/subscriptions', { method: 'POST', body: JSON.stringify(wish) });
const subscribe = async (client: Client, wish: object) => (await post(client, wish)).json();
const standing = async ({ call }: Client, id: string) => (await call(`/v1/subscriptions/${id}`)).json();

/** A notifier that was set up otherwise than the gateway. */
async function otherNotifier({ host, bus, ledger }: Refit, config: ConfigFile, settings = {}) {
  const own = {
    ...host,
    config: parseConfig(config),
    settings: { ...host.settings, ...settings },
    metrics: new Registry(),
  };
  const notifier = await startNotifier({ host: own, bus, ledger });
  onTestFinished(() => notifier.stop());
}

test('a subscriber gets later events that pass its filter, in order and signed', async () => {
  const refit = await startEdge({ config: { allow } });
  const [json, xml] = [await startSubscriber(), await startSubscriber()];
  await emit(refit.ledger, 't', 'd', [1]);
  const { id, secret } = await subscribe(refit, { url: json.url, tenant: 't', deployment: 'd' });
  await subscribe(refit, { url: xml.url, format: 'xml', types: ['VM_STOPPED'] });
  await emit(refit.ledger, 'other', 'd', [1], 'VM_STOPPED');
  const ids = await emit(refit.ledger, 't', 'd', upTo(15, 2));

  await expect.poll(json.seqs, SOON).toEqual(upTo(15, 2));
  await expect
    .poll(() => standing(refit, id), SOON)
    .toMatchObject({ cursor: ids.at(-1), lag: 0, failures: 0 });
  expect(xml.taken.map(({ body }) => /<tenant>(.*)<\/tenant>/.exec(body)?.[1])).toEqual(['other']);

  const { headers, body } = json.taken[0];
  const key = Buffer.from(secret.slice('whsec_'.length), 'base64');
  const signed = `${ids[0]}.${headers['webhook-timestamp']}.${body}`;
  expect(headers['webhook-signature']).toBe(
    `v1,${createHmac('sha256', key).update(signed).digest('base64')}`,
  );
  const kept = JSON.stringify([
    await new Subscriptions(refit.ledger.store).list(),
    await standing(refit, id),
  ]);
  expect(kept).not.toContain(key.toString('base64'));
});

test('a dead subscriber delays nobody, and catches up on another notifier', async () => {
  const refit = await startEdge({ config: { allow } });
  const [dead, hung, well] = [
    await startSubscriber(500),
    await startSubscriber('hang'),
    await startSubscriber(),
  ];
  const [{ id }] = await Promise.all([dead, hung, well].map(({ url }) => subscribe(refit, { url })));
  await emit(refit.ledger, 't', 'd', upTo(20));

  await expect.poll(well.seqs, SOON).toEqual(upTo(20));
  await expect
    .poll(() => standing(refit, id), SOON)
    .toMatchObject({ lag: 20, last_error: { message: expect.stringContaining('500') } });
  expect(hung.calls).toHaveLength(1);

  await refit.stopService('notifier');
  await emit(refit.ledger, 't', 'd', [21]);
  for (const subscriber of [dead, hung]) subscriber.answerWith(200);
  await refit.start('notifier');
  await expect.poll(() => [dead.seqs(), hung.seqs()], SOON).toEqual([upTo(21), upTo(21)]);
  await expect.poll(() => standing(refit, id), SOON).toMatchObject({ lag: 0, failures: 0, missed: 0 });
});

test('several notifiers call each subscriber once for each event', async () => {
  const refit = await startEdge({ config: { allow } });
  await Promise.all([refit.start('notifier'), refit.start('notifier')]);
  const subscribers = await Promise.all(upTo(4).map(() => startSubscriber()));
  for (const { url } of subscribers) await subscribe(refit, { url });
  for (const seq of upTo(15)) await emit(refit.ledger, 't', 'd', [seq]);
  await expect
    .poll(() => subscribers.map(({ seqs }) => seqs()), SOON)
    .toEqual(subscribers.map(() => upTo(15)));
});

test('events that left the log are counted, and the rest arrive', async () => {
  const refit = await startEdge({ config: { allow } });
  const subscriber = await startSubscriber(500);
  const { id } = await subscribe(refit, { url: subscriber.url });
  const ids = await emit(refit.ledger, 't', 'd', upTo(4));
  await expect.poll(() => subscriber.calls.length, SOON).toBeGreaterThan(0);
  await refit.ledger.store.write(
    ids.slice(0, 2).map((position) => ({ do: 'erase', log: 'journal', position })),
  );
  await expect.poll(() => standing(refit, id), SOON).toMatchObject({ missed: 2, lag: 2 });
  subscriber.answerWith(200);
  await expect.poll(subscriber.seqs, SOON).toEqual([3, 4]);
});

test('a deleted subscription gets nothing more', async () => {
  const refit = await startEdge({ config: { allow } });
  const [gone, witness] = [await startSubscriber(), await startSubscriber()];
  const { id } = await subscribe(refit, { url: gone.url });
  await subscribe(refit, { url: witness.url });
  expect((await refit.call(`/v1/subscriptions/${id}`, { method: 'DELETE' })).status).toBe(204);
  await emit(refit.ledger, 't', 'd', upTo(5));
  await expect.poll(witness.seqs, SOON).toEqual(upTo(5));
  expect(gone.calls).toEqual([]);
  expect((await refit.call(`/v1/subscriptions/${id}`)).status).toBe(404);
});

test('a URL outside the allow-list is never called: not at once, by a redirect, or after the list shrank', async () => {
  const outside = await startSubscriber();
  const redirecting = await startSubscriber(307, { location: outside.url });
  const dropped = await startSubscriber();
  const refit = await startEdge({
    config: { allow: { callbacks: [redirecting.url, dropped.url] } },
    without: ['notifier'],
  });
  const refused = await post(refit, { url: outside.url });
  expect([refused.status, await refused.text()]).toEqual([400, expect.stringContaining('allow.callbacks')]);
  expect((await post(refit, { url: dropped.url.replace('//', '//user:secret@') })).status).toBe(400);

  const made = await Promise.all([redirecting, dropped].map(({ url }) => subscribe(refit, { url })));
  await otherNotifier(refit, { allow: { callbacks: [redirecting.url] } });
  await emit(refit.ledger, 't', 'd', [1]);
  for (const { id } of made) {
    await expect
      .poll(async () => (await standing(refit, id)).last_error?.message, SOON)
      .toContain('allow.callbacks');
  }
  expect([outside.calls, dropped.calls]).toEqual([[], []]);
});

test('a subscriber gets only what its owner may read now', async () => {
  const { token, hash } = newToken();
  const owner = { name: 'owner', role: 'reader' as const, token_hashes: [hash] };
  const refit = await startEdge({ config: { allow, users: [{ ...owner, tenants: ['kept', 'lost'] }] } });
  const client = api(refit.url, 'owner', token);
  const subscriber = await startSubscriber(500);
  const { id } = await subscribe(client, { url: subscriber.url });
  for (const [at, tenant] of ['foreign', 'lost', 'kept'].entries())
    await emit(refit.ledger, tenant, 'd', [at + 1]);
  await expect.poll(() => standing(client, id), SOON).toMatchObject({ lag: 2 });

  await refit.stopService('notifier');
  subscriber.answerWith(200);
  await otherNotifier(refit, { allow, users: [{ ...owner, tenants: ['kept'] }] });
  await expect.poll(subscriber.seqs, SOON).toEqual([3]);
});

test('a notifier with another key says so, and sends no signature that cannot be verified', async () => {
  const refit = await startEdge({ config: { allow }, without: ['notifier'] });
  const subscriber = await startSubscriber();
  const { id } = await subscribe(refit, { url: subscriber.url });
  await otherNotifier(refit, { allow }, { REFIT_WEBHOOK_KEY: 'k'.repeat(32) });
  await emit(refit.ledger, 't', 'd', [1]);
  await expect
    .poll(async () => (await standing(refit, id)).last_error?.message, SOON)
    .toContain('REFIT_WEBHOOK_KEY');
  expect(subscriber.calls).toEqual([]);
});
