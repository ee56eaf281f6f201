import { expect, test } from 'vitest';
import { emit, SOON, startEdge, upTo } from '../notifier/support.ts';
import { get, openStream } from './support.ts';

const startAlone = (limits = {}) => startEdge({ config: { limits }, without: ['notifier'] });

test('the log is read by filter, cursor and page', async () => {
  const refit = await startAlone();
  const ids = await emit(refit.ledger, 't', 'd', upTo(1100));
  const [foreign] = await emit(refit.ledger, 'u', 'd', [1]);
  await emit(refit.ledger, 't', 'd', [1101], 'VM_STOPPED');
  const seqs = async (query: string) => {
    const { events, next } = (await get(refit, `/v1/events?${query}`)).body;
    return { seqs: events.map(({ seq }) => seq), next };
  };

  expect(await seqs('tenant=&deployment=&after=')).toEqual({ seqs: upTo(1000), next: ids[999] });
  expect(await seqs(`after=${ids[1098]}`)).toEqual({ seqs: [1100, 1, 1101] });
  expect(await seqs('tenant=t&deployment=d&limit=1101')).toEqual({ seqs: upTo(1101) });
  expect(await seqs('tenant=t&deployment=d&after=7&limit=2')).toEqual({ seqs: [8, 9], next: ids[8] });
  expect(await seqs(`tenant=t&deployment=d&after=${ids[1098]}`)).toEqual({ seqs: [1100, 1101] });
  expect(await seqs(`tenant=t&deployment=d&after=${foreign}`)).toEqual({ seqs: [1101] });
  expect(await seqs('deployment=d&after=1099')).toEqual({ seqs: [1100, 1101] });
  expect(await seqs('tenant=t&deployment=d&type=vm_stopped,VM_STARTED')).toEqual({ seqs: [1101] });
  for (const wrong of ['after=yesterday', 'type=NOTHING', 'limit=0', 'tenant=a&tenant=b']) {
    expect([wrong, (await get(refit, `/v1/events?${wrong}`)).code]).toEqual([wrong, 400]);
  }
});

test('a stream starts now, after a cursor, or where it broke off', async () => {
  const refit = await startAlone();
  const ids = await emit(refit.ledger, 't', 'd', upTo(3));
  const streams = [
    await openStream(refit),
    await openStream(refit, 'tenant=t&deployment=d&after=1'),
    await openStream(refit, `after=${ids[0]}`),
    await openStream(refit, 'after=0', { 'last-event-id': ids[1] }),
  ];
  await emit(refit.ledger, 't', 'd', [4]);
  await expect
    .poll(() => streams.map(({ seqs }) => seqs()), SOON)
    .toEqual([[4], [2, 3, 4], [2, 3, 4], [3, 4]]);
  expect(streams[0].text()).toContain(`: open\nid: ${ids[2]}\n\n`);
});

test('a stream gives a backlog that is larger than its buffers, whole and in order', async () => {
  const refit = await startAlone();
  await emit(refit.ledger, 't', 'd', upTo(2000));
  const stream = await openStream(refit, 'after=0');
  await emit(refit.ledger, 't', 'd', upTo(2100, 2001));
  await expect.poll(() => stream.text().includes('"seq":2100'), SOON).toBe(true);
  expect(stream.seqs()).toEqual(upTo(2100));
});

test('a cursor that the log no longer reaches is reported', async () => {
  const refit = await startAlone({ log_entries: 10, unsent_entries: 10 });
  const ids = await emit(refit.ledger, 't', 'd', upTo(300));
  await refit.ledger.retention.trim(refit.host.log);
  expect((await get(refit, `/v1/events?after=${ids[0]}`)).body.gap).toBe(true);
  expect((await get(refit, `/v1/events?after=${ids[295]}`)).body.gap).toBeUndefined();
  await expect
    .poll((await openStream(refit, '', { 'last-event-id': ids[0] })).text, SOON)
    .toContain('event: gap');
});

test('streams are bounded, and a closed one frees its place', async () => {
  const refit = await startAlone({ sessions: 2 });
  expect(
    (await refit.call('/v1/events', { method: 'HEAD', headers: { accept: 'text/event-stream' } })).status,
  ).toBe(200);
  await expect.poll(async () => (await get(refit, '/metrics')).text, SOON).toContain('refit_event_streams 0');
  const streams = [await openStream(refit), await openStream(refit), await openStream(refit)];
  expect(streams.map(({ code }) => code)).toEqual([200, 200, 503]);
  streams[0].close();
  await expect.poll(async () => (await openStream(refit)).code, SOON).toBe(200);
});
