import { FORMAT, type Revision, type StepMessage } from '@refit/messages';
import { parseConfig } from '@refit/runtime';
import { Ledger, MemoryStore, type Store } from '@refit/store';
import { combine, type RecordChange } from '@refit/workflow';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';

const ref = { tenant: 't', name: 'd' };
const PARTS = 'deployment:t.d:parts';

function ledgerWith(limits = {}, store: Store = new MemoryStore()) {
  const ledger = new Ledger(store, parseConfig({ limits }).limits);
  let number = 0;
  /** As a planner that has just started. */
  async function commit(records: Record<string, unknown>, config?: unknown, steps: StepMessage[] = []) {
    const state = Object.entries(records).map(
      ([key, value]) => ({ table: 'lookups', key, value }) as RecordChange,
    );
    const revisions = config ? [{ format: FORMAT, revision: ++number, changes: [], config } as Revision] : [];
    const prepared = await ledger.deployments.prepare(await ledger.deployments.load(ref), {
      ...combine([]),
      state,
      revisions,
      steps,
    });
    await store.write(prepared.writes);
    return { ...prepared, characters: JSON.stringify(prepared.writes).length };
  }
  return {
    ledger,
    commit,
    records: async () =>
      Object.fromEntries((await ledger.deployments.load(ref)).state.tables.get('lookups') ?? []),
    parts: async () => (await store.read([{ ask: 'table', table: PARTS }]))[0],
  };
}

const LOOKS_LIKE_A_REFERENCE = `refit-part:text:${'a'.repeat(32)}:600`;
const text = fc.oneof(
  fc.constantFrom('refit-part:joined', LOOKS_LIKE_A_REFERENCE, '\ud800"\\', '__proto__'),
  fc
    .tuple(fc.constantFrom('a', '"', '😀'), fc.constantFrom(3, 600, 5000))
    .map(([unit, count]) => unit.repeat(count)),
);
const longList = fc
  .tuple(fc.nat(40), fc.nat(900))
  .map(([from, length]) => Array.from({ length }, (_, at) => `item ${from + at}`));
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    text,
    longList,
    fc.constantFrom(null, 0, true),
    fc.array(tie('value'), { maxLength: 4 }),
    fc.dictionary(text, tie('value'), { maxKeys: 3, noNullPrototype: true }),
  ),
}));

test('records and revisions read back as they were written, and their parts go with the last of them', async () => {
  const change = fc.record({
    key: fc.constantFrom('a', 'b', 'c'),
    value: fc.option(value, { nil: undefined }),
    revises: fc.boolean(),
  });
  const property = fc.asyncProperty(fc.array(change, { minLength: 1, maxLength: 8 }), async (changes) => {
    const { ledger, commit, records, parts } = ledgerWith({ revisions: 2 });
    const [expected, configs] = [{} as Record<string, unknown>, [] as unknown[]];
    for (const { key, value, revises } of changes) {
      expected[key] = value;
      if (revises) configs.push({ value });
      await commit({ [key]: value }, revises ? { value } : undefined);
      expect(await records()).toEqual(expected);
      for (const number of await ledger.history.numbers(ref))
        expect((await ledger.history.revision(ref, number))?.config).toEqual(configs[number - 1]);
    }
    await commit({ a: undefined, b: undefined, c: undefined }, {});
    await commit({}, {});
    expect([...(await parts()).keys()]).toEqual([]);
  });
  await fc.assert(property, { seed: 15, numRuns: 40 });
});

const groups = (count: number, day0 = 0) =>
  Array.from({ length: count }, (_, at) => ({
    name: `group ${at}`,
    notes: 'n'.repeat(200),
    data: `${at}`.padEnd(day0, '.'),
  }));

test.each([
  ['a leaf among large texts', groups(100, 30_000), (list) => list.with(50, { ...list[50], name: 'other' })],
  ['a leaf in a long list', groups(5000), (list) => list.with(2500, { ...list[2500], name: 'other' })],
  ["a long list's first item, removed", groups(5000), (list) => list.slice(1)],
])('a change stores only itself: %s', async (_, before, change) => {
  const { commit } = ledgerWith();
  expect((await commit({ config: before }, before)).characters).toBeGreaterThan(1_000_000);
  const after = change(structuredClone(before));
  expect((await commit({ config: after }, after)).characters).toBeLessThan(20_000);
});

test('the oldest revisions go when the history takes too much room, or its limit is lowered', async () => {
  const store = new MemoryStore();
  const { ledger, commit } = ledgerWith({ history_bytes: 45_000 }, store);
  for (const letter of 'abcdefg') await commit({}, { data: letter.repeat(10_000) });
  expect(await ledger.history.numbers(ref)).toEqual([7, 6, 5, 4]);
  await commit({}, { data: 'h'.repeat(100_000) });
  expect(await ledger.history.numbers(ref)).toEqual([8, 7]);

  const lowered = ledgerWith({ revisions: 1 }, store);
  const decision = { ...combine([]), revisions: [{ revision: 9 } as Revision] };
  await store.write(
    (await lowered.ledger.deployments.prepare(await ledger.deployments.load(ref), decision)).writes,
  );
  expect([await ledger.history.numbers(ref), (await lowered.parts()).size]).toEqual([[9], 0]);
});

/** A store that lets a planner commit between a reader's calls, as many times as given. */
function interrupted(store: Store, times: number, commit: (turn: number) => Promise<unknown>) {
  let turn = 0;
  const read: Store['read'] = async (queries) => {
    const answers = await store.read(queries);
    if (turn < times) await commit(++turn);
    return answers;
  };
  return ledgerWith({}, { read } as Store);
}

test('a reader whose parts are freed under it reads again', async () => {
  const { ledger, commit } = ledgerWith();
  await commit({ a: groups(100) });
  const reader = interrupted(ledger.store, 1, () => commit({ a: groups(100, 9) }));
  expect(await reader.records()).toEqual({ a: groups(100, 9) });
});

test('a deployment that is read in pages is seen as it stood at one moment', async () => {
  const { ledger, commit } = ledgerWith();
  const all = (turn: number) => Object.fromEntries(Array.from({ length: 1200 }, (_, at) => [at, turn]));
  await commit(all(0));
  const reader = interrupted(ledger.store, 5, (turn) => commit(all(turn)));
  expect(await reader.records()).toEqual(all(5));
});

test('thousands of new records are written in small calls, and are seen only with their commit', async () => {
  const { ledger, commit, records } = ledgerWith();
  const { deployments, store } = ledger;
  const many = (stem: string) => Object.fromEntries(Array.from({ length: 2000 }, (_, at) => [stem + at, at]));
  await commit({ first: 1 });
  const follower = await deployments.load(ref);
  const write = vi.spyOn(store, 'write');

  // This planner dies before its commit.
  const state = Object.entries(many('lost')).map(
    ([key, value]) => ({ table: 'lookups', key, value }) as RecordChange,
  );
  await deployments.prepare(await deployments.load(ref), { ...combine([]), state });
  expect(await records()).toEqual({ first: 1 });

  await commit(many('kept'));
  expect(await records()).toEqual({ first: 1, ...many('kept') });
  expect((await deployments.load(ref, follower)).state.tables.get('lookups')?.size).toBe(2001);
  expect(Math.max(...write.mock.calls.map(([writes]) => writes.length))).toBeLessThanOrEqual(200);
});
