import { setTimeout as pause } from 'node:timers/promises';
import {
  chancesOfChange,
  comparePositions,
  isPosition,
  Lease,
  positionAfter,
  type Store,
  type Write,
} from '@refit/store';
import { beforeEach, describe, expect, test } from 'vitest';
import { MirroredTable } from '../../packages/store/src/mirrored-table.ts';
import { get, patiently, put, reach, STORES } from './support.ts';

const ODD = [
  '',
  ' ',
  '__proto__',
  'constructor',
  'a:b',
  '*',
  '{x}',
  '"\\',
  '\0',
  '\r\n',
  'é',
  '😀',
  '007',
  'null',
  'GUARD',
];

const append = (value: string, more = {}): Write => ({ do: 'append', log: 'l', value, ...more });
const score = (member: string, score?: number): Write => ({ do: 'score', sortedSet: 'a', member, score });
const values = (entries: { value: string }[]) => entries.map(({ value }) => value);

describe.each(STORES)('%s', (_, open) => {
  let store: Store;
  beforeEach(async () => {
    store = await open();
  });

  describe('a store', () => {
    test('answers for what was never written', async () => {
      const answers = await store.read([
        { ask: 'fields', table: 't', fields: [] },
        { ask: 'fields', table: 't', fields: ['x'] },
        { ask: 'table', table: 't' },
        { ask: 'members', sortedSet: 'a' },
        { ask: 'size', sortedSet: 'a' },
        { ask: 'entries', log: 'l' },
        { ask: 'latest', log: 'l', limit: 1 },
      ]);
      expect(answers).toEqual([[], [undefined], new Map(), [], 0, [], []]);
      expect([await store.read([]), await store.write([])]).toEqual([[], []]);
    });

    test('keeps odd text as it is, in keys, names and values', async () => {
      for (const text of ODD) {
        await store.write([
          put(text, text, `t${text}`),
          { do: 'score', sortedSet: `a${text}`, member: text, score: 1 },
          { do: 'append', log: `l${text}`, value: text },
        ]);
      }
      for (const text of ODD) {
        const [table, members, entries] = await store.read([
          { ask: 'table', table: `t${text}` },
          { ask: 'members', sortedSet: `a${text}` },
          { ask: 'entries', log: `l${text}` },
        ]);
        expect([[...table], members, values(entries)]).toEqual([[[text, text]], [text], [text]]);
      }
    });

    test('writes all or nothing under a guard, and tells an empty value from none', async () => {
      const guard = (value?: string) => ({ table: 't', field: 'owner', value });
      expect(await store.write([put('x', '1'), append('1')], guard(''))).toBeUndefined();
      expect(await store.write([put('owner', '')], guard())).toEqual([]);
      expect(await store.write([put('x', '2'), append('2')], guard())).toBeUndefined();
      expect(await store.write([append('3')], guard(''))).toHaveLength(1);
      const [table, entries] = await store.read([
        { ask: 'table', table: 't' },
        { ask: 'entries', log: 'l' },
      ]);
      expect([[...table], values(entries)]).toEqual([[['owner', '']], ['3']]);
    });

    test('sorts a sorted set by score, to the millisecond, and both bounds count', async () => {
      const now = 1_800_000_000_000_001;
      await store.write([
        score('c', now + 2),
        score('a', now),
        score('b', now + 1),
        score('gone', 0),
        score('gone'),
      ]);
      const answers = await store.read([
        { ask: 'members', sortedSet: 'a', from: now + 1, to: now + 2 },
        { ask: 'members', sortedSet: 'a', limit: 1 },
      ]);
      expect(answers).toEqual([['b', 'c'], ['a']]);
      await store.write([{ do: 'prune', sortedSet: 'a', to: now + 1 }]);
      expect(await store.read([{ ask: 'members', sortedSet: 'a' }])).toEqual([['c']]);
    });

    test('applies calls in the order in which they were made, at growing positions', async () => {
      const sent = Array.from({ length: 200 }, (_, n) => String(n));
      const positions = (
        await Promise.all(sent.map((value) => store.write([append(value)])))
      ).flat() as string[];
      expect(positions.every(isPosition)).toBe(true);
      expect([...new Set(positions)].sort(comparePositions)).toEqual(positions);
      const [all, tail] = await store.read([
        { ask: 'entries', log: 'l' },
        { ask: 'entries', log: 'l', from: positionAfter(positions[197] ?? '') },
      ]);
      expect([values(all), values(tail)]).toEqual([sent, ['198', '199']]);
    });

    test('trims a log, but never into what it was asked to keep', async () => {
      await store.write(Array.from({ length: 1000 }, (_, n) => append(String(n), { keep: 10 })));
      const [entries] = await store.read([{ ask: 'entries', log: 'l' }]);
      expect(values(entries).slice(-10)).toEqual(Array.from({ length: 10 }, (_, n) => String(990 + n)));
      expect(entries.length).toBeLessThan(200);
    });

    test('takes 20,000 fields in one write, and a value of 8 MB', async () => {
      const fields = Array.from({ length: 20_000 }, (_, n) => `f${n}`);
      const large = 'é"\n'.repeat(2 ** 21);
      await store.write([...fields.map((field) => put(field, field)), put('large', large)]);
      expect(await store.read([{ ask: 'fields', table: 't', fields }])).toEqual([fields]);
      expect((await get(store, 'large')) === large).toBe(true);
    });

    test('forgets a key when its time is up, unless it was kept for good before then', async () => {
      const expire = (key: string, ms?: number): Write => ({ do: 'expire', key, ms });
      const tables = ['kept', 'late', 'lapsed'];
      await store.write([
        ...tables.flatMap((table) => [put('x', '1', table), expire(table, 30)]),
        expire('kept'),
      ]);
      await patiently(async () => expect(await get(store, 'x', 'lapsed')).toBeUndefined());
      await store.write([expire('late')]);
      expect([await get(store, 'x', 'kept'), await get(store, 'x', 'late')]).toEqual(['1', undefined]);
    });

    test('signals the listeners of a channel until they stop, and not under a failed guard', async () => {
      const [first, second]: [string[], string[]] = [[], []];
      const stop = store.listen('c', (text) => first.push(text));
      store.listen('c', (text) => second.push(text));
      await reach(store, 'c', first, 'one');
      stop();
      await store.write([{ do: 'signal', channel: 'c', text: 'refused' }], {
        table: 't',
        field: 'x',
        value: '1',
      });
      await store.write([{ do: 'signal', channel: 'other', text: 'elsewhere' }]);
      await reach(store, 'c', second, 'two');
      expect([new Set(first), new Set(second)]).toEqual([new Set(['one']), new Set(['one', 'two'])]);
    });

    test('gives a follower another chance without a signal, and ends when it is stopped', async () => {
      const stop = new AbortController();
      let chances = 0;
      for await (const _ of chancesOfChange(store, 'c', stop.signal)) if (++chances === 2) stop.abort();
      expect(chances).toBe(2);
    });
  });

  describe('a lease', () => {
    const take = async (ms: number) => {
      const lease = await Lease.take(store, 'x', ms);
      if (!lease) throw new Error('The lease is taken.');
      return lease;
    };

    test('goes to one of many, and to the next once it is released', async () => {
      const leases = await Promise.all(Array.from({ length: 20 }, () => Lease.take(store, 'x', 60_000)));
      const [holder, ...others] = leases.filter((lease) => lease !== undefined);
      expect([holder?.held(), others]).toEqual([true, []]);
      await holder?.release([put('last', 'word')]);
      expect([holder?.held(), await get(store, 'last'), (await take(60_000)).held()]).toEqual([
        false,
        'word',
        true,
      ]);
    });

    test('fences a holder that was paused past its time', async () => {
      const paused = await take(50);
      const successor = await patiently(() => take(60_000));
      expect(paused.held()).toBe(false);
      expect(await store.write([put('by', 'paused')], paused.guard)).toBeUndefined();
      expect(await paused.renew()).toBe(false);
      expect(await paused.release([put('by', 'paused')])).toBeUndefined();
      expect([await get(store, 'by'), await successor.renew()]).toEqual([undefined, true]);
    });

    test('is kept during work that outlasts it, and given up when the work throws', async () => {
      const lease = await take(1200);
      const work = async () => {
        await pause(1400);
        throw new Error(`held: ${lease.held()}, rival: ${await Lease.take(store, 'x', 1000)}`);
      };
      await expect(lease.during(work)).rejects.toThrow('held: true, rival: undefined');
      expect((await take(1000)).held()).toBe(true);
    });

    test('is not held again through a renewal that was answered after its release', async () => {
      const lease = await take(60_000);
      await Promise.all([lease.renew(), lease.release()]);
      expect(lease.held()).toBe(false);
    });
  });

  describe('a mirrored table', () => {
    const change = (table: MirroredTable, fields: Record<string, string | undefined>) =>
      store.write(table.writes(new Map(Object.entries(fields))));

    test('gives a new reader all of it, and then only what changed', async () => {
      const table = new MirroredTable(store, 'm', 10);
      await change(table, { a: '1', b: '1', c: '1' });
      const first = await table.since(undefined);
      expect([first.whole, first.fields.size]).toEqual([true, 3]);
      await change(table, { a: '2' });
      const [position] = (await change(table, { a: '3', b: undefined })) ?? [];
      const fields = new Map([
        ['a', '3'],
        ['b', undefined],
      ]);
      expect(await table.since(first.position)).toEqual({ position, whole: false, fields });
      expect(await table.since(position)).toEqual({ position, whole: false, fields: new Map() });
    });

    test('gives all of it to a reader that fell behind the log, or is ahead of a restored one', async () => {
      const table = new MirroredTable(store, 'm', 2);
      const [old] = (await change(table, { a: 'old' })) ?? [];
      await Promise.all(Array.from({ length: 300 }, (_, n) => change(table, { b: String(n) })));
      const all = {
        whole: true,
        fields: new Map([
          ['a', 'old'],
          ['b', '299'],
        ]),
      };
      expect(await table.since(old)).toMatchObject(all);
      expect(await table.since(`${Date.now() + 60_000}-0`)).toMatchObject(all);
    });
  });
});
