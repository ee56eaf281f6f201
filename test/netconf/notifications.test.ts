import { StoreUnavailable } from '@refit/store';
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { typesOf } from '../support/api.ts';
import { editGroups, freshName, group, scaling } from '../support/documents.ts';
import { type Refit, startRefit } from '../support/refit.ts';
import { connect, get, kindOf, outcomeOf, since, subscribe, texts, WAIT, xpathFilter } from './client.ts';

let refit: Refit;
beforeAll(async () => {
  refit = await startRefit();
});
afterAll(() => refit?.stop());

const resize = (name: string, size: number) => editGroups(name, group('g', scaling(size)));

it('replays old events, says replayComplete once, and goes on with no gap or repeat', async () => {
  const [began, name] = [Date.now(), freshName()];
  const [replaying, live] = [await connect(refit.netconfPort), await connect(refit.netconfPort)];
  await refit.apply(resize(name, 1));
  await refit.apply(resize(name, 3));
  const old = (await refit.events(name)).length;

  expect(await live.outcome(subscribe())).toBe('ok');
  const { id } = await refit.submit(resize(name, 12));
  await live.heard('VM_DEPLOYED');
  await replaying.send(subscribe(`<stream>escEvent</stream>${since(began)}`));
  await refit.ended(id);
  await refit.apply(resize(name, 11));

  const events = (await refit.events(name)).map(({ escEvent }) => escEvent.status_message);
  const messagesOf = (notifications: string[]) =>
    notifications.flatMap((xml) => texts(xml, 'status_message'));
  await expect.poll(() => messagesOf(replaying.notifications), WAIT).toEqual(events);
  await expect.poll(() => messagesOf(live.notifications), WAIT).toEqual(events.slice(old));
  const kinds = replaying.notifications.map(kindOf);
  expect(outcomeOf(replaying.all[1] ?? '')).toBe('ok');
  expect(kinds).toHaveLength(events.length + 1);
  expect(kinds.indexOf('replayComplete')).toBeGreaterThan(old);
  expect(kinds.at(-1)).toBe('SERVICE_UPDATED');
  expect(live.notifications.map(kindOf)).not.toContain('replayComplete');
});

it.each([
  [
    'a subtree',
    (name: string) =>
      `<filter><escEvent><depname>${name}</depname><event><type>VM_ALIVE</type></event></escEvent></filter>`,
  ],
  ['a plain path', (name: string) => xpathFilter(`/escEvent[depname="${name}"]/event[type="VM_ALIVE"]`)],
  [
    'a boolean XPath',
    (name: string) => xpathFilter(`escEvent/depname = "${name}" and //event/type = "VM_ALIVE"`),
  ],
])('sends whole the events that %s chooses', async (_, filter) => {
  const [session, name] = [await connect(refit.netconfPort), freshName()];
  await refit.apply(resize(name, 2));
  await session.send(subscribe(filter(name) + since(0)));
  await session.heard('replayComplete');
  expect(session.notifications.map(kindOf)).toEqual(['VM_ALIVE', 'VM_ALIVE', 'replayComplete']);
  expect(texts(session.notifications[0] ?? '', 'status')).toEqual(['SUCCESS']);
});

it('ends at the stopTime, answers rpcs meanwhile, and then allows another subscription', async () => {
  const session = await connect(refit.netconfPort);
  const stop = new Date(Date.now() + 1500).toISOString();
  expect(await session.outcome(subscribe(`${since(Date.now())}<stopTime>${stop}</stopTime>`))).toBe('ok');
  expect(texts(await session.send(get('/netconf/streams')), 'name')).toEqual(['NETCONF', 'escEvent']);
  await session.heard('notificationComplete');
  expect(texts(session.notifications[1] ?? '', 'eventTime').join() >= stop).toBe(true);
  expect(
    await session.outcome(subscribe(`${since(Date.now())}<stopTime>2999-01-01T00:00:00+01:00</stopTime>`)),
  ).toBe('ok');
  expect(await session.outcome(subscribe())).toBe('operation-failed');
});

it.each([
  ['<stream>other</stream>', 'invalid-value'],
  ['<startTime>yesterday</startTime>', 'bad-element'],
  ['<startTime>2999-01-01T00:00:00Z</startTime>', 'bad-element'],
  ['<stopTime>2999-01-01T00:00:00Z</stopTime>', 'missing-element'],
  [`${since(2000)}<stopTime>1970-01-01T00:00:01Z</stopTime>`, 'bad-element'],
  [xpathFilter('escEvent['), 'invalid-value'],
])('refuses a subscription with %s', async (parameters, tag) => {
  expect(await (await connect(refit.netconfPort)).outcome(subscribe(parameters))).toBe(tag);
});

it('loses nothing while the journal cannot be read', async () => {
  const [session, name] = [await connect(refit.netconfPort), freshName()];
  await session.send(subscribe());
  const away = vi.spyOn(refit.ledger.journal, 'after').mockRejectedValue(new StoreUnavailable());
  onTestFinished(() => away.mockRestore());
  const result = await refit.apply(resize(name, 1));
  expect(session.notifications).toEqual([]);
  away.mockRestore();
  await expect.poll(() => session.notifications.map(kindOf), WAIT).toEqual(typesOf(result));
});

it('holds a replay back for a client that does not read, and delays nobody else', async () => {
  const own = await startRefit({ without: ['notifier'] });
  onTestFinished(() => own.stop());
  const [sample] = (await own.apply(resize('big', 1))).events;
  if (!sample) throw new Error('The deploy had no events.');
  const bulky = { ...sample, escEvent: { ...sample.escEvent, status_message: 'x'.repeat(10_000) } };
  const { journal, store } = own.ledger;
  await store.write(journal.eventWrites({ tenant: 'any', name: 'any' }, Array(1100).fill(bulky)));

  const [slow, quick] = [await connect(own.netconfPort), await connect(own.netconfPort)];
  const pages = vi.spyOn(journal, 'after');
  const fullPages = () => pages.mock.settledResults.filter(({ value }) => value?.length === 500).length;
  slow.channel.pause();
  const subscribing = slow.send(subscribe(since(0)));
  await expect.poll(fullPages, WAIT).toBe(1);
  await quick.send(subscribe());
  await own.apply(resize('big', 2));
  await quick.heard('SERVICE_UPDATED');
  expect(fullPages()).toBe(1);

  slow.channel.resume();
  await subscribing;
  await expect.poll(() => slow.notifications.length, WAIT).toBe(3 + 1100 + 1 + quick.notifications.length);
});
