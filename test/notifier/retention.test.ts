import { createLog } from '@refit/runtime';
import { eventIndexKey } from '@refit/store';
import { expect, onTestFinished, test } from 'vitest';
import { get, post } from '../gateway/support.ts';
import { plainClient } from '../support/amqp.ts';
import type { Refit } from '../support/refit.ts';
import { amqpUrl } from '../support/servers.ts';
import { LOOPBACK_CALLBACKS as allow, emit, SOON, startEdge, startSubscriber, upTo } from './support.ts';

const lengthOf = async ({ ledger }: Refit) =>
  (await ledger.store.read([{ ask: 'length', log: 'journal' }]))[0];

async function listen(refit: Refit) {
  const client = await plainClient(amqpUrl(), refit.namespace);
  onTestFinished(() => client.close());
  const heard = await client.subscribe('events');
  const webhook = await startSubscriber();
  const { id } = (await post(refit, '/v1/subscriptions', { url: webhook.url })).body;
  return {
    seqs: () => [heard.map(({ text }) => JSON.parse(text).seq), webhook.seqs()],
    missed: async () => (await get(refit, `/v1/subscriptions/${id}`)).body.missed,
  };
}

test('the journal waits for a notifier and a webhook that are behind, and then shrinks', async () => {
  const refit = await startEdge({ config: { allow, limits: { log_entries: 10 } }, without: ['notifier'] });
  const { seqs, missed } = await listen(refit);
  await emit(refit.ledger, 't', 'd', upTo(30));
  await refit.ledger.retention.trim(refit.host.log);
  await refit.start('notifier');
  await expect
    .poll(() => refit.ledger.retention.trim(refit.host.log).then(seqs), SOON)
    .toEqual([upTo(30), upTo(30)]);
  await expect.poll(() => lengthOf(refit), SOON).toBe(10);
  expect(await missed()).toBe(0);
});

test('past its cap it drops entries, and says so in the log, the metrics and the subscription', async () => {
  const lines: string[] = [];
  const log = createLog('error', { write: (line) => void lines.push(line) });
  const limits = { log_entries: 10, unsent_entries: 20 };
  const refit = await startEdge({ config: { allow, limits }, without: ['notifier'], log });
  const { seqs, missed } = await listen(refit);
  await emit(refit.ledger, 't', 'd', upTo(620));
  const { metrics } = (await refit.start('planner')).host;
  await expect
    .poll(() => metrics.metrics(), SOON)
    .toContain('refit_journal_lost_total{follower="topics"} 600');
  expect(await metrics.metrics()).toMatch(/^refit_journal_lag_seconds\{follower="topics"\} (?!0$)/m);
  expect(lines.join()).toContain('limits.unsent_entries');

  await refit.start('notifier');
  await expect.poll(seqs, SOON).toEqual([upTo(620, 601), upTo(620, 601)]);
  expect(await missed()).toBe(600);
  await expect
    .poll(() => metrics.metrics(), SOON)
    .toContain('refit_journal_lag_seconds{follower="topics"} 0\n');
});

test("deployments' indexes hold only what the journal does", async () => {
  const refit = await startEdge({ config: { limits: { log_entries: 30 } } });
  const names = ['a', 'b', 'c'];
  for (const name of names) await emit(refit.ledger, 't', name, upTo(20));
  const sizes = () =>
    refit.ledger.store.read(
      names.map((name) => ({ ask: 'size', sortedSet: eventIndexKey({ tenant: 't', name }) })),
    );
  await expect.poll(sizes, SOON).toEqual([0, 10, 20]);
});

test('events are found behind a long index of entries that an earlier release trimmed', async () => {
  const { ledger } = await startEdge({ without: ['notifier'] });
  const ids = await emit(ledger, 't', 'd', upTo(1700));
  await ledger.store.write(ids.slice(0, 1100).map((position) => ({ do: 'erase', log: 'journal', position })));
  const events = await ledger.journal.eventsOf({ tenant: 't', name: 'd' }, { from: 1 });
  expect(events.map(({ seq }) => seq)).toEqual(upTo(1700, 1101));
});
